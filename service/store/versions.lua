-- The steps that change what is stored of one kind. versions.py describes the keys. After those of this kind,
-- KEYS holds the entries and the usage of each other kind, since all share one quota.

local ENTRIES, NAMES, RETIRED, USAGE = KEYS[2], KEYS[3], KEYS[4], KEYS[5]
local ENTRY_BYTES = 500

local function prefix_of(entries) return string.sub(entries, 1, -1 - #'entries') end
local function content(id, entries) return prefix_of(entries or ENTRIES) .. 'id:' .. id end
local function versions(name) return prefix_of(ENTRIES) .. 'name:' .. name end
local function newest(name) return prefix_of(ENTRIES) .. 'newest:' .. name end

local function given(value) return value ~= cjson.null and value or nil end
local function owner_of(entry) return given(entry.created_by) or '' end
local function id_in(text) return string.match(text, '"id":"(%x+)"') end -- decoding every entry would be slow
local function time_in(text) return string.match(text, '"created_at":"([^"]*)"') or '' end
local function tombstone(id) return cjson.encode({format = 2, deleted = true, id = id}) end

local function size_of(id, entries)
  local key = content(id, entries)
  return ENTRY_BYTES + call('HSTRLEN', key, 'source') + call('HSTRLEN', key, 'summary')
end

-- Bytes by owner. Format 1 does not require the count, so it is made anew whenever it is out of step.
local function usage_in(entries, count)
  local kept = cjson.decode(call('GET', count) or '{}')
  if kept.entries == call('LLEN', entries) then return kept.bytes end
  local bytes = {}
  for _, text in ipairs(call('LRANGE', entries, 0, -1)) do
    local owner = owner_of(cjson.decode(text))
    bytes[owner] = (bytes[owner] or 0) + size_of(id_in(text) or '', entries)
  end
  return bytes
end

local function usage() return usage_in(ENTRIES, USAGE) end

local function used_in_other_kinds(owner)
  local used = 0
  for index = 6, #KEYS - 1, 2 do used = used + (usage_in(KEYS[index], KEYS[index + 1])[owner] or 0) end
  return used
end

local function keep_usage(bytes)
  call('SET', USAGE, cjson.encode({entries = call('LLEN', ENTRIES), bytes = bytes}))
end

local function entries_of(id)
  local found = {}
  for _, text in ipairs(call('LRANGE', ENTRIES, 0, -1)) do
    if id_in(text) == id then found[#found + 1] = text end
  end
  return found
end

-- Each key that stored something has an entry for it, so that a colleague's deletion does not take it away.
local function is_held(entry, without_name)
  local function holds(text)
    local other = cjson.decode(text)
    return owner_of(other) == owner_of(entry) and not (without_name and given(other.name))
  end
  local first = call('HGET', content(entry.id), 'entry')
  if not first then return false end
  if holds(first) then return true end
  for _, text in ipairs(entries_of(entry.id)) do
    if holds(text) then return true end
  end
end

local function newest_entry(name)
  for index = call('LLEN', versions(name)) - 1, 0, -1 do
    local text = call('LINDEX', versions(name), index)
    if not cjson.decode(text).deleted then return text end
  end
end

local function point_to_newest(name)
  local text = newest_entry(name)
  if text then
    call('SET', newest(name), cjson.decode(text).id)
    call('SADD', NAMES, name)
  else
    call('DEL', newest(name))
    call('SREM', NAMES, name)
  end
end

local function audit_entry(action, entry)
  audit({action = action, kind = a.kind, id = entry.id, name = given(entry.name), version = given(entry.version),
    owner = given(entry.created_by)})
end

-- A restored entry takes its place in time among the others.
local function place(text, time)
  for first = 0, call('LLEN', ENTRIES) - 1, 100 do
    for _, other in ipairs(call('LRANGE', ENTRIES, first, first + 99)) do
      if time_in(other) >= time then return call('LINSERT', ENTRIES, 'BEFORE', other, text) end
    end
  end
  call('RPUSH', ENTRIES, text)
end

-- ARGV[3] is the source and ARGV[4] the summary.
local function insert(entry, bytes, action)
  local text, name, restored = cjson.encode(entry), given(entry.name), action == 'restored'
  if restored then place(text, entry.created_at) else call('RPUSH', ENTRIES, text) end
  local first = call('HGET', content(entry.id), 'entry')
  if not first then
    call('HSET', content(entry.id), 'entry', text, 'source', ARGV[3], 'summary', ARGV[4])
  elseif restored and time_in(first) >= entry.created_at then
    call('HSET', content(entry.id), 'entry', text)
  end
  if name then
    if entry.version > call('LLEN', versions(name)) then
      call('RPUSH', versions(name), text)
    else
      call('LSET', versions(name), entry.version - 1, text)
    end
    point_to_newest(name)
  end
  bytes[owner_of(entry)] = (bytes[owner_of(entry)] or 0) + size_of(entry.id)
  keep_usage(bytes)
  audit_entry(action, entry)
end

local function used_by(owner, bytes) return (bytes[owner] or 0) + used_in_other_kinds(owner) end

function steps.used() return used_by(a.owner or '', usage()) end

local function add()
  local entry, name = a.entry, given(a.entry.name)
  local known = call('EXISTS', content(entry.id)) == 1
  local new_version = name and call('GET', newest(name)) ~= entry.id
  if new_version or not is_held(entry) then
    local bytes = usage()
    local used = used_by(owner_of(entry), bytes)
    local size = known and size_of(entry.id) or ENTRY_BYTES + #ARGV[3] + #ARGV[4]
    if used + size > a.quota then return {'quota', used, size} end
    if new_version then entry.version = call('LLEN', versions(name)) + 1 else entry.name = cjson.null end
    insert(entry, bytes, 'stored')
  end
  local text = name and newest_entry(name) or call('HGET', content(entry.id), 'entry')
  return {known and 'known' or 'new', text, call('HGET', content(entry.id), 'summary')}
end

steps.add = add

-- `a.receipt` is a hash that lives as long as a job runs. However often the job's end is tried, it adds once.
function steps.add_once()
  if call('EXISTS', a.receipt) == 0 or call('HEXISTS', a.receipt, 'receipt') == 1 then return {'known'} end
  local outcome = add()
  if outcome[1] ~= 'quota' then call('HSET', a.receipt, 'receipt', a.entry.id) end
  return outcome
end

-- Marks a version of a backup as taken, and as deleted until its entry is restored.
function steps.reserve()
  if call('LLEN', versions(a.name)) == a.version - 1 then
    call('RPUSH', versions(a.name), tombstone(a.id))
    call('SADD', RETIRED, a.name)
  end
end

function steps.restore()
  local entry, name = a.entry, given(a.entry.name)
  local known = call('EXISTS', content(entry.id)) == 1
  if name then
    local present = cjson.decode(call('LINDEX', versions(name), entry.version - 1) or '{}')
    if present.id ~= entry.id then return 'conflict' end
    if not present.deleted then return 'known' end
  elseif is_held(entry, true) then
    return 'known'
  end
  insert(entry, usage(), 'restored')
  return known and 'known' or 'new'
end

local function named_by_arguments()
  if a.id then return entries_of(a.id) end
  return call('LRANGE', versions(a.name), (a.version or 1) - 1, (a.version or 0) - 1)
end

-- `a.only` is the owner whose entries the caller may delete, if that is not anyone's. Of an id, the caller's
-- own go. Of a name, all or none do, since what is left would quietly become its newest version.
function steps.delete()
  local doomed, other = {}, nil
  for _, text in ipairs(named_by_arguments()) do
    local entry = cjson.decode(text)
    if not entry.deleted then
      if entry.format ~= 1 then return {'later'} end
      if a.only and owner_of(entry) ~= a.only then other = owner_of(entry) else doomed[#doomed + 1] = text end
    end
  end
  if other and (a.name or #doomed == 0) then return {'forbidden', other} end
  if #doomed == 0 then return {'absent'} end
  local bytes, ids, names = usage(), {}, {}
  for _, text in ipairs(doomed) do
    local entry = cjson.decode(text)
    call('LREM', ENTRIES, 1, text)
    if given(entry.name) then
      call('LSET', versions(entry.name), entry.version - 1, tombstone(entry.id))
      names[entry.name] = true
    end
    ids[entry.id] = true
    bytes[owner_of(entry)] = (bytes[owner_of(entry)] or 0) - size_of(entry.id)
    audit_entry('deleted', entry)
  end
  for name in pairs(names) do
    call('SADD', RETIRED, name)
    point_to_newest(name)
  end
  for _, text in ipairs(call('LRANGE', ENTRIES, 0, -1)) do
    local id = id_in(text)
    if ids[id] then
      call('HSET', content(id), 'entry', text)
      ids[id] = nil
    end
  end
  for id in pairs(ids) do call('DEL', content(id)) end
  keep_usage(bytes)
  return {'deleted'}
end

function steps.usage() return cjson.encode(usage()) end

-- Every entry, and the name, number and id of every deleted version, at one moment.
function steps.history()
  local deleted = {}
  for _, name in ipairs(call('SMEMBERS', RETIRED)) do
    for version, text in ipairs(call('LRANGE', versions(name), 0, -1)) do
      local entry = cjson.decode(text)
      if entry.deleted then deleted[#deleted + 1] = {name, version, entry.id} end
    end
  end
  return {call('LRANGE', ENTRIES, 0, -1), deleted}
end
