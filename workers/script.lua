-- The start of the scripts for versions and for jobs. Each call is one atomic step, timed by Redis's clock, so
-- that machines need not agree on theirs. ARGV holds the step's name, its arguments as JSON and then any bytes.
--
-- KEYS holds the keys that a script always uses, the audit trail first. Those of single records are found as
-- the step runs. All begin with `saddlepath:`, which suits an ACL but not Redis Cluster.
--
-- No key here has a time to live: that is what keeps Redis from evicting it.
-- A full Redis refuses a script only at its first write, and only if that adds data. So a step that frees
-- room or winds work down begins with a removal.

local AUDIT = KEYS[1] -- events as JSON, by their time
local FREED = KEYS[#KEYS] -- when someone last deleted or cancelled something
local call, a = redis.call, cjson.decode(ARGV[2])
local clock = call('TIME')
local now = clock[1] + clock[2] / 1e6

local steps = {}
local run = function(step) return step() end

-- `a.by` is the caller's key. The time is text, since cjson would round it.
local function audit(event)
  event.format, event.by, event.time = 1, a.by, string.format('%.6f', now)
  call('ZADD', AUDIT, now, cjson.encode(event))
  call('ZREMRANGEBYRANK', AUDIT, 0, -1 - a.max_events)
  if event.action == 'deleted' or event.action == 'cancelled' then call('SET', FREED, now) end
end
