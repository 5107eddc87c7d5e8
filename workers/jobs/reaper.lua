-- Work that cannot go on by itself: jobs that wait for room, and pieces whose worker has gone.

-- By then, every result that stood in the job's way has expired.
local function waited_too_long(id) return now - (call('HGET', work(id), 'parked') or now) > a.keep end

-- The job gives up its slot until there is room. Where Redis itself refused the bytes, only another try can
-- tell. One comes after each deletion or change of the server's memory, and otherwise ever more rarely.
function steps.park()
  if waited_too_long(a.id) then return 0 end
  if steps.give_back() == 0 then return 1 end
  call('HSETNX', work(a.id), 'parked', now)
  local pause = math.min(2 ^ call('HINCRBY', work(a.id), 'parkings', 1), 60) + 4 * a.seconds
  call('ZADD', PARKED, a.refused and now + pause or 0, a.id)
  call('HSET', record(a.id), 'needs', a.needs, 'asked', now, 'capacity', a.capacity)
  return 1
end

-- Oldest first.
local function parked_jobs()
  local jobs = {}
  local freed = tonumber(call('GET', FREED) or 0)
  for _, id in ipairs(call('ZRANGE', PARKED, 0, -1)) do
    local created, needs, behind, asked, capacity =
      unpack(call('HMGET', record(id), 'created', 'needs', 'behind', 'asked', 'capacity'))
    if needs and not is_later(id) then
      local due = tonumber(call('ZSCORE', PARKED, id))
      local changed = freed > tonumber(asked) or a.capacity ~= tonumber(capacity)
      jobs[#jobs + 1] = {id = id, created = tonumber(created), needs = tonumber(needs), refused = due > 0 and not changed,
        due = (changed or due <= now) and not (behind and is_active(behind))}
    end
  end
  table.sort(jobs, function(first, second) return first.created < second.created end)
  return jobs
end

-- Drops all that a job has computed. Its progress stays, as that must never fall, and so does its receipt.
local function start_again(id)
  local task = name_in(call('HGET', work(id), 'task'))
  for _, name in ipairs(call('SMEMBERS', parts_of(id))) do
    if name ~= task then delete_parts_of(id, name) end
  end
  for _, field in ipairs(call('HKEYS', work(id))) do
    local stays = string.find(field, '^task') or string.find(field, '^part:') or field == 'receipt'
    if not stays then call('HDEL', work(id), field) end
  end
  for number = 0, call('HGET', record(id), 'pieces') - 1 do
    call('ZREM', WAITING, id .. ':' .. number)
    call('ZREM', LEASES, id .. ':' .. number)
  end
  call('HSET', record(id), 'released', 1, 'spent', 0)
  call('ZADD', WAITING, now, id .. ':0')
end

-- Jobs that each fit may fill the store together with their pieces, and then no deletion helps. So younger ones
-- give up their pieces for the oldest one that this lets go on. One that the others' requests keep out fails.
local function break_deadlock(jobs)
  local free, spare, requests = room(), 0, 0
  if free == math.huge then return end
  for _, job in ipairs(jobs) do
    job.spare = parts_held_by(job.id) - task_size(job.id)
    spare, requests = spare + job.spare, requests + task_size(job.id)
  end
  for index, job in ipairs(jobs) do
    local lacking = job.needs - (job.refused and 0 or free)
    spare = spare - job.spare
    if job.due and lacking <= 0 then return end
    if job.due and lacking <= spare then
      for younger = #jobs, index + 1, -1 do
        local other = jobs[younger]
        if lacking > 0 and other.spare > 0 then
          start_again(other.id)
          call('HSET', record(other.id), 'behind', job.id)
          lacking, other.due = lacking - other.spare, false
        end
      end
      return
    end
    if job.due and job.needs + job.spare + requests > a.capacity then
      call('HSET', work(job.id), 'parked', 0)
      return
    end
  end
end

-- Returns the pieces whose lease has lapsed, the number of messages that are lacking, and how many pieces
-- are of a later format.
function steps.reap()
  forget_expired()
  local lapsed = {}
  for _, name in ipairs(call('ZRANGEBYSCORE', LEASES, '-inf', now, 'LIMIT', 0, BATCH)) do
    local id, number = string.match(name, '(.*):(.*)')
    if not is_later(id) then
      call('ZREM', LEASES, name)
      if is_active(id) then
        call('HDEL', work(id), 'token:' .. number)
        call('ZADD', WAITING, now, name)
        lapsed[#lapsed + 1] = name
      end
    end
  end
  local jobs = parked_jobs()
  break_deadlock(jobs)
  local free = room()
  for _, job in ipairs(jobs) do
    if job.due and job.needs <= free or waited_too_long(job.id) then
      unpark(job.id)
      if job.refused then call('ZADD', PARKED, 0, job.id) end -- the store counts as full until a try succeeds
      free = free - job.needs
    end
  end
  local ready, later = ready_pieces('+inf')
  return {lapsed, math.max(#ready - call('LLEN', QUEUE), 0), later}
end
