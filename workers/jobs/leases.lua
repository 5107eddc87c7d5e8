-- The steps of the workers: whose turn it is, and what the holder of a piece's lease may do.

local LEASES = KEYS[14] -- "id:number" of pieces, by the time their lease lapses
local TURNS = KEYS[15] -- owner -> when one of its pieces last got a slot
local MARK_SECONDS = 10

local piece = a.number and a.id .. ':' .. a.number

local function holds_lease()
  return call('HGET', work(a.id), 'token:' .. a.number) == a.token and not is_later(a.id)
end

-- A job's recent speed is measured from the older of two marks, each a time with the progress at that time.
local function mark(advanced)
  local started, time, reached = unpack(call('HMGET', record(a.id), 'started', 'marked', 'marked_at'))
  if time and now - time < math.max(MARK_SECONDS, (now - started) / 10) then return end
  call('HSET', record(a.id), 'since', time or now, 'since_at', reached or advanced, 'marked', now, 'marked_at', advanced)
end

local function advance(part)
  local gained = part - (call('HGET', work(a.id), 'part:' .. a.number) or 0)
  if gained > 1e-9 then
    call('HSET', work(a.id), 'part:' .. a.number, part)
    local weight = call('HGET', work(a.id), 'weight:' .. a.number) or 1
    mark(call('HINCRBYFLOAT', record(a.id), 'advanced', string.format('%.12f', gained * weight)))
  end
end

-- Counts the seconds of this attempt at the piece that have not been counted yet.
local function charge(seconds)
  local counted = call('HGET', work(a.id), 'counted:' .. a.number) or 0
  call('HSET', work(a.id), 'counted:' .. a.number, seconds)
  call('HINCRBYFLOAT', record(a.id), 'spent', string.format('%.6f', seconds - counted))
end

-- Only the version of the solver that wrote a checkpoint may go on from it.
local function checkpoint_field(number) return 'checkpoint:' .. number .. ':' .. a.solver end

local function delete_parts_in(field)
  local name = name_in(call('HGET', work(a.id), field))
  if name then delete_parts_of(a.id, name) end
end

local function lease(id, number)
  call('ZADD', LEASES, now + a.lease, id .. ':' .. number)
  call('HSET', work(id), 'token:' .. number, a.token)
  call('HDEL', work(id), 'counted:' .. number)
  return {id, tonumber(number), call('HINCRBY', work(id), 'tries:' .. number, 1), call('HGET', record(id), 'spent'),
    call('HGET', work(id), checkpoint_field(number)) or '', call('HEXISTS', work(id), 'answer:' .. number)}
end

local function are_delivered(numbers)
  for _, number in ipairs(numbers) do
    if call('HEXISTS', work(a.id), 'answer:' .. number) == 0 then return false end
  end
  return true
end

-- Takes the first piece that is neither waiting, leased nor delivered, and that could start now.
-- Where pieces depend on others, `dependents` lists all but the first, each with those that it comes after.
local function untouched_piece()
  local dependents = call('HGET', work(a.id), 'dependents')
  if not dependents then
    local number, pieces = unpack(call('HMGET', record(a.id), 'released', 'pieces'))
    return tonumber(number) < tonumber(pieces) and call('HINCRBY', record(a.id), 'released', 1) - 1
  end
  for _, each in ipairs(cjson.decode(dependents)) do
    if call('HEXISTS', work(a.id), 'touched:' .. each[1]) == 0 and are_delivered(each[2]) then
      call('HSET', work(a.id), 'touched:' .. each[1], 1)
      return each[1]
    end
  end
  return false
end

-- A job has one new piece in the queue at a time, so jobs take turns and still spread over every worker.
local function offer_piece()
  if call('ZSCORE', WAITING, a.id .. ':' .. (call('HGET', work(a.id), 'newest') or 0)) then return false end
  local number = untouched_piece()
  if number then
    call('HSET', work(a.id), 'newest', number)
    call('ZADD', WAITING, now, a.id .. ':' .. number)
  end
  return number
end

-- The pieces that a slot could start, oldest first, and how many others are of a later format.
local function ready_pieces(since)
  local ready, later = {}, 0
  for _, name in ipairs(call('ZRANGEBYSCORE', WAITING, '-inf', since)) do
    local id, number = string.match(name, '(.*):(.*)')
    local version, owner, ended, needs = unpack(call('HMGET', record(id), 'version', 'owner', 'ended', 'needs'))
    if version and version ~= '1' then
      later = later + 1
    elseif ended or not owner then
      call('ZREM', WAITING, name)
    elseif not needs then
      ready[#ready + 1] = {id = id, number = number, owner = owner}
    end
  end
  return ready, later
end

local function slots_by_owner()
  local slots = {}
  for _, name in ipairs(call('ZRANGE', LEASES, 0, -1)) do
    local owner, ended = unpack(call('HMGET', record(string.match(name, '(.*):')), 'owner', 'ended'))
    if owner and not ended then slots[owner] = (slots[owner] or 0) + 1 end
  end
  return slots
end

-- The turn goes to the key that holds the fewest slots, and among those to the one that was served longest ago.
-- With `a.overdue`, only a key with no slot counts, and only a piece that has waited so long and may be short.
function steps.claim()
  local slots, seen, best = slots_by_owner(), {}, nil
  for _, each in ipairs((ready_pieces(a.overdue and now - a.overdue or '+inf'))) do
    local owner = each.owner
    if not seen[owner] and not (a.overdue and (slots[owner] or call('HGET', work(each.id), 'long'))) then
      seen[owner] = true
      each.slots, each.turn = slots[owner] or 0, tonumber(call('HGET', TURNS, owner) or 0)
      if not best or each.slots < best.slots or each.slots == best.slots and each.turn < best.turn then
        best = each
      end
    end
  end
  if not best then return false end
  call('ZREM', WAITING, best.id .. ':' .. best.number)
  call('HSET', TURNS, best.owner, now)
  call('SADD', RUNNING, best.id)
  call('HSET', record(best.id), 'status', 'running')
  call('HSETNX', record(best.id), 'started', now)
  if call('HGET', record(best.id), 'solver') ~= a.solver then stop_reusing(best.id) end
  return lease(best.id, best.number)
end

function steps.claim_another()
  if call('HGET', work(a.id), 'solver') ~= a.solver or call('HGET', record(a.id), 'needs') then return false end
  local number = untouched_piece()
  return number and lease(a.id, number)
end

function steps.task() return call('HGET', work(a.id), 'task') end

function steps.piece_answer() return call('HGET', work(a.id), 'answer:' .. a.number) end

function steps.release()
  if not holds_lease() then return false end
  call('ZREM', WAITING, piece)
  call('HSETNX', work(a.id), 'solver', a.solver)
  if a.pieces > 1 and call('HGET', work(a.id), 'solver') ~= a.solver then return 'mixed' end
  call('HSET', record(a.id), 'pieces', a.pieces)
  if a.dependents then call('HSETNX', work(a.id), 'dependents', a.dependents) end
  for index, weight in ipairs(a.weights or {}) do
    if call('HSETNX', work(a.id), 'weight:' .. index - 1, weight) == 0 then break end
  end
  return offer_piece()
end

function steps.renew()
  if not holds_lease() then return 0 end
  call('ZREM', LEASES, piece)
  call('ZADD', LEASES, now + a.lease, piece)
  advance(a.part)
  return 1
end

-- A full Redis refuses this step, and the work goes on without the checkpoint.
function steps.save_checkpoint()
  if not holds_lease() or call('HEXISTS', work(a.id), 'answer:' .. a.number) == 1 then return 0 end
  delete_parts_in(checkpoint_field(a.number))
  call('HSET', work(a.id), checkpoint_field(a.number), ARGV[3])
  adopt(a.id)
  charge(a.seconds)
  return 1
end

-- It comes before the piece's answer, so it may replace that of an attempt that died in between.
function steps.attach()
  if not holds_lease() or call('HEXISTS', work(a.id), 'answer:' .. a.number) == 1 then return 0 end
  delete_parts_in('attachment:' .. a.number)
  call('HSET', work(a.id), 'attachment:' .. a.number, ARGV[3])
  adopt(a.id)
  return 1
end

-- In the order of the pieces.
local function piece_attachments()
  local values = {}
  for number = 0, (call('HGET', record(a.id), 'pieces') or 0) - 1 do
    values[#values + 1] = call('HGET', work(a.id), 'attachment:' .. number) or nil
  end
  return values
end

steps.piece_attachments = piece_attachments

-- Says whether this was the last piece. That one keeps its lease, under which its worker joins the answers.
function steps.deliver()
  if not holds_lease() then return 0 end
  if call('HSETNX', work(a.id), 'answer:' .. a.number, ARGV[3]) == 1 then
    adopt(a.id)
    call('HINCRBY', work(a.id), 'delivered', 1)
    delete_parts_in(checkpoint_field(a.number))
    call('HDEL', work(a.id), checkpoint_field(a.number), 'parked', 'parkings')
    if not call('HGET', record(a.id), 'needs') then unpark(a.id) end
    charge(a.seconds)
    advance(1)
  end
  if call('HGET', work(a.id), 'delivered') == call('HGET', record(a.id), 'pieces') then return 1 end
  call('ZREM', LEASES, piece)
  call('HDEL', work(a.id), 'token:' .. a.number)
  offer_piece()
  return 0
end

function steps.finish()
  if not holds_lease() then return 0 end
  call('ZREM', LEASES, piece)
  for _, id in ipairs(aged_out(a.id, a.result_size)) do forget(id) end
  if a.attached then
    local values = piece_attachments()
    for _, value in ipairs(values) do call('SREM', parts_of(a.id), name_in(value)) end
    call('HSET', record(a.id), 'attachments', table.concat(values, '\n'), 'attached', a.attached)
  end
  close(a.id, a.error == '' and 'succeeded' or 'failed')
  call('HSET', record(a.id), 'answer', ARGV[3], 'error', a.error)
  call('HINCRBY', BYTES, call('HGET', record(a.id), 'owner'), a.result_size)
  if a.parts then
    call('ZREM', DRAFTS, a.parts)
    call('HSET', record(a.id), 'parts', a.parts, 'size', a.result_size)
    call('HINCRBY', TOTALS, 'unpacked', a.result_size)
  end
  return 1
end

function steps.give_back()
  if not holds_lease() then return 0 end
  call('ZREM', LEASES, piece)
  call('HDEL', work(a.id), 'token:' .. a.number)
  call('ZADD', WAITING, now, piece)
  if a.blameless then call('HINCRBY', work(a.id), 'tries:' .. a.number, -1) end
  if a.long then call('HSET', work(a.id), 'long', 1) end
  if call('HGET', record(a.id), 'pieces') == '1' then
    call('SREM', RUNNING, a.id)
    call('HSET', record(a.id), 'status', 'queued')
  end
  return 1
end
