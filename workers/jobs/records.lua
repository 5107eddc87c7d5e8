-- Job records, the room that they take, and the steps of the API.

local ACTIVE = KEYS[5] -- ids, queued or running
local RUNNING = KEYS[6]
local EXPIRING = KEYS[7] -- ids by the time at which they are forgotten
local ALL = KEYS[8] -- ids by the time of their making
local PARKED = KEYS[9] -- ids of jobs that wait for room, by the earliest time of their next try
local WAITING = KEYS[10] -- "id:number" of pieces, by the time since which they wait for a slot
local REQUESTS = KEYS[11] -- hash of owner and request -> id
local BYTES = KEYS[12] -- owner -> full size of the results kept
local QUEUE = KEYS[13] -- Celery's messages
local BATCH = 200
local RECORD_BYTES = 1000

local function record(id) return 'saddlepath:job:' .. id end
local function work(id) return 'saddlepath:job:' .. id .. ':work' end -- lives until the job ends
local function active_of(owner) return 'saddlepath:jobs:active-of:' .. owner end
local function list_of(owner) return 'saddlepath:jobs:list-of:' .. owner end

local function is_active(id) return call('SISMEMBER', ACTIVE, id) == 1 end

-- A record of a later release is neither run nor changed.
local function is_later(id) return (call('HGET', record(id), 'version') or '1') ~= '1' end

local function result_size(id)
  return tonumber(call('HGET', record(id), 'size') or call('HSTRLEN', record(id), 'answer'))
end

-- The names of the parts of a result and of its attachments. A result that has attachments is always in parts.
local function result_parts(id)
  local name, attachments = unpack(call('HMGET', record(id), 'parts', 'attachments'))
  local names = {name or nil}
  for each in string.gmatch(attachments or '', '@(%x+)') do names[#names + 1] = each end
  return names
end

-- About the memory that all jobs take.
local function held()
  local totals = call('HMGET', TOTALS, 'parts', 'unpacked')
  local sum = (totals[1] or 0) - (totals[2] or 0)
  for _, bytes in ipairs(call('HVALS', BYTES)) do sum = sum + bytes end
  return sum + RECORD_BYTES * (call('SCARD', ACTIVE) + call('ZCARD', EXPIRING))
end

local function room() return a.capacity == 0 and math.huge or a.capacity - held() end

local function stop_reusing(id)
  local key = call('HGET', record(id), 'key')
  if key and call('HGET', REQUESTS, key) == id then call('HDEL', REQUESTS, key) end
end

local function unpark(id)
  call('ZREM', PARKED, id)
  call('HDEL', record(id), 'needs', 'behind', 'asked', 'capacity')
end

local function close(id, status)
  call('SREM', ACTIVE, id)
  call('SREM', RUNNING, id)
  call('SREM', active_of(call('HGET', record(id), 'owner')), id)
  call('ZREM', WAITING, id .. ':0')
  unpark(id)
  for _, name in ipairs(call('SMEMBERS', parts_of(id))) do delete_parts(name) end
  call('DEL', work(id), parts_of(id))
  call('HSET', record(id), 'status', status, 'ended', now, 'expires', now + a.keep)
  call('ZADD', EXPIRING, now + a.keep, id)
  if status ~= 'succeeded' then stop_reusing(id) end
end

local function forget(id)
  call('ZREM', EXPIRING, id)
  call('ZREM', ALL, id)
  local owner, names = call('HGET', record(id), 'owner'), result_parts(id)
  if not owner then return end
  stop_reusing(id)
  call('HINCRBY', BYTES, owner, 0 - result_size(id))
  if #names > 0 then call('HINCRBY', TOTALS, 'unpacked', 0 - result_size(id)) end
  for _, name in ipairs(names) do delete_parts(name) end
  call('ZREM', list_of(owner), id)
  call('DEL', record(id))
end

local function forget_expired()
  for _, id in ipairs(call('ZRANGEBYSCORE', EXPIRING, '-inf', now, 'LIMIT', 0, BATCH)) do
    if not is_later(id) then forget(id) end
  end
  for _, name in ipairs(call('ZRANGEBYSCORE', DRAFTS, '-inf', now)) do delete_parts(name) end
end

-- The oldest results of this job's owner, which must go if a new one of this size is to stay.
local function aged_out(id, size)
  local owner, ids, first = call('HGET', record(id), 'owner'), {}, 0
  local excess = (call('HGET', BYTES, owner) or 0) + size - a.max_bytes
  while excess > 0 and first < call('ZCARD', list_of(owner)) do
    for _, old in ipairs(call('ZRANGE', list_of(owner), first, first + BATCH - 1)) do
      if excess > 0 and not is_active(old) and not is_later(old) then
        ids[#ids + 1], excess = old, excess - result_size(old)
      end
    end
    first = first + BATCH
  end
  return ids
end

local function describe(id)
  if is_later(id) then return 'later' end
  local fields = call('HMGET', record(id), unpack(a.fields))
  local expires = call('HGET', record(id), 'expires')
  fields[#a.fields + 1], fields[#a.fields + 2] = result_size(id), string.format('%.6f', now)
  return fields[1] and not (expires and tonumber(expires) <= now) and fields
end

local function audit_job(action, kind)
  audit({action = action, kind = kind, id = a.id, owner = call('HGET', record(a.id), 'owner')})
end

-- Jobs wait for room, and not only because one result is out of all proportion.
local function is_full() return room() < (call('ZCARD', PARKED) > 0 and a.capacity / 8 or 0) end

function steps.reusable()
  local known = call('HGET', REQUESTS, a.key)
  local fields = known and describe(known)
  return type(fields) == 'table' and fields
end

function steps.create()
  forget_expired()
  local fields = steps.reusable()
  if fields then return {'reused', fields} end
  if call('SCARD', active_of(a.owner)) >= a.max_jobs_per_key then return {'max_queued_jobs_per_key'} end
  if call('SCARD', ACTIVE) >= a.max_jobs then return {'max_queued_jobs'} end
  if is_full() then return {'full'} end
  call('HSET', record(a.id), 'version', 1, 'id', a.id, 'operation', a.operation, 'format', a.format,
    'owner', a.owner, 'key', a.key, 'solver', a.solver, 'status', 'queued', 'created', now,
    'pieces', 1, 'released', 1, 'advanced', 0, 'spent', 0)
  call('HSET', work(a.id), 'task', ARGV[3], 'task_size', a.parts and size_of_parts(a.parts) or 0)
  adopt(a.id)
  call('HSET', REQUESTS, a.key, a.id)
  call('SADD', ACTIVE, a.id)
  call('SADD', active_of(a.owner), a.id)
  call('ZADD', list_of(a.owner), now, a.id)
  call('ZADD', ALL, now, a.id)
  call('ZADD', WAITING, now, a.id .. ':0')
  return {'created', describe(a.id)}
end

local function task_size(id) return tonumber(call('HGET', work(id), 'task_size') or 0) end

-- One key's large requests must leave room for the results that they are to give, and for other keys.
local function has_too_much_queued()
  local sum = 0
  for _, id in ipairs(call('SMEMBERS', active_of(a.owner))) do sum = sum + task_size(id) end
  return a.capacity > 0 and sum > 0 and sum + a.size > a.capacity / 4
end

-- Begins a draft if there is room. If not, says how many bytes must be free, and how many the job needs in all.
-- It has the arguments of the step that is to keep the parts. Without a lease's token, that step makes a job.
function steps.reserve()
  if a.token and not is_active(a.id) then return 'ended' end
  if a.owner and has_too_much_queued() then return 'too_much_queued' end
  local needs = a.size
  if a.result_size and needs > room() then
    local ids = aged_out(a.id, a.result_size)
    for _, id in ipairs(ids) do
      local names = result_parts(id)
      if #names == 0 then needs = needs - result_size(id) end
      for _, name in ipairs(names) do needs = needs - size_of_parts(name) end
    end
    if needs <= room() then
      for _, id in ipairs(ids) do forget(id) end
      needs = 0
    end
  end
  if needs > 0 and needs > room() then return {needs, a.size + (a.token and parts_held_by(a.id) or 0)} end
  begin_draft()
end

function steps.get() return describe(a.id) end

function steps.answer() return call('HGET', record(a.id), 'answer') end

function steps.attachments() return call('HGET', record(a.id), 'attachments') end

-- Format 1 does not require ALL, so it is made from the other sets whenever it is out of step with them.
local function index_all()
  if call('ZCARD', ALL) == call('SCARD', ACTIVE) + call('ZCARD', EXPIRING) then return end
  call('DEL', ALL)
  for _, ids in ipairs({call('SMEMBERS', ACTIVE), call('ZRANGE', EXPIRING, 0, -1)}) do
    for _, id in ipairs(ids) do call('ZADD', ALL, call('HGET', record(id), 'created') or 0, id) end
  end
end

function steps.list()
  pcall(forget_expired) -- reading goes on while Redis takes no writes
  if not a.owner then index_all() end
  local ids, page = a.owner and list_of(a.owner) or ALL, {}
  for _, id in ipairs(call('ZREVRANGE', ids, a.first, a.last)) do
    local fields = describe(id)
    if type(fields) == 'table' then page[#page + 1] = fields end
  end
  return {page, call('ZCARD', ids)}
end

function steps.usage()
  return {call('SCARD', ACTIVE) - call('SCARD', RUNNING), call('ZCARD', PARKED), held(), call('HGETALL', BYTES),
    (call('ZCARD', PARKED) > 0 or is_full()) and 1 or 0}
end

function steps.cancel()
  if is_active(a.id) and not is_later(a.id) then
    close(a.id, 'cancelled')
    audit_job('cancelled', 'job')
  end
  return describe(a.id)
end

function steps.delete()
  if is_later(a.id) or call('ZREM', EXPIRING, a.id) == 0 then return 0 end
  audit_job('deleted', 'result')
  forget(a.id)
  return 1
end

function steps.short_of_messages() return call('LLEN', QUEUE) < call('ZCARD', WAITING) end
