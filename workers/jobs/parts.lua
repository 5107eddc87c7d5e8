-- A large task, checkpoint, answer or attachment is a list of compressed parts (parts.py), and the field that would hold
-- it holds "@NAME ..." instead. The list is a draft until a step gives it to a job.

local DRAFTS = KEYS[2] -- names, by the time at which their writer counts as dead
local SIZES = KEYS[3] -- name -> bytes
local TOTALS = KEYS[4] -- `parts`: all those bytes. `unpacked`: the full size of the results among them.
local DRAFT_SECONDS = 30

local function parts(name) return 'saddlepath:parts:' .. name end
local function parts_of(id) return 'saddlepath:job:' .. id .. ':parts' end -- names, until the job ends
local function name_in(value) return value and string.match(value, '^@(%x+)') end
local function size_of_parts(name) return tonumber(call('HGET', SIZES, name) or 0) end

local function parts_held_by(id)
  local sum = 0
  for _, name in ipairs(call('SMEMBERS', parts_of(id))) do sum = sum + size_of_parts(name) end
  return sum
end

local function delete_parts(name)
  call('DEL', parts(name))
  call('ZREM', DRAFTS, name)
  call('HINCRBY', TOTALS, 'parts', 0 - size_of_parts(name))
  call('HDEL', SIZES, name)
end

local function delete_parts_of(id, name)
  delete_parts(name)
  call('SREM', parts_of(id), name)
end

local function begin_draft()
  call('ZADD', DRAFTS, now + DRAFT_SECONDS, a.draft)
  call('HSET', SIZES, a.draft, a.size)
  call('HINCRBY', TOTALS, 'parts', a.size)
end

-- Gives this call's parts, if it has any, to a job.
local function adopt(id)
  if a.parts then
    call('ZREM', DRAFTS, a.parts)
    call('SADD', parts_of(id), a.parts)
  end
end

function steps.append()
  if not call('ZSCORE', DRAFTS, a.draft) then return end
  call('RPUSH', parts(a.draft), ARGV[3])
  call('ZADD', DRAFTS, now + DRAFT_SECONDS, a.draft)
end

function steps.discard()
  if call('ZSCORE', DRAFTS, a.draft) then delete_parts(a.draft) end
end

-- A step gets its parts whole or does not run, and those that it does not adopt are deleted.
run = function(step)
  if not a.parts then return step() end
  if not call('ZSCORE', DRAFTS, a.parts) or call('LLEN', parts(a.parts)) ~= a.count then
    return redis.error_reply('TRYAGAIN some parts were lost')
  end
  local outcome = step()
  if call('ZSCORE', DRAFTS, a.parts) then delete_parts(a.parts) end
  return outcome
end
