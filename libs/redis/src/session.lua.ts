import { FORMAT } from './stored-format';

/*
 * A session is one hash, so that one expiry covers all of it:
 *   format, session (JSON), logLevel, caller (only under `maxSessionsPerCaller`)
 *   s:<stream>               {seq, ended, counted, buffered}; `counted` is true if Redis numbers the events itself
 *   streams                  how many s: fields there are
 *   e:<n>, m:<n>             an event's data, and {stream, seq, last, at, bytes}; n runs from `dropped` + 1 to `added`
 *   r:e:<n>, r:m:<n>         the same for results that newer events pushed out, from `r:dropped` + 1 to `r:added`
 *   v:<data hash>            what a subscription gets in place of the broadcast data
 * Sorted sets span the sessions:
 *   session-caller:<caller>  the ids of one caller, by time of expiry
 *   sessions                 ids, by time of expiry
 *   subscriptions            t<topic hash><id> to find a topic's sessions, s<id hash><topic hash> to find a session's topics
 *                            A subscription with data of its own has v<topic hash><data hash> for <topic hash>
 */

/** ARGV: key prefix, channel prefix, idle time, the three replay limits, and then the script's own from 7. */
const COMMON = `
local call = redis.call
local base, channels, idle = ARGV[1], ARGV[2], tonumber(ARGV[3])
local index, subscriptions = base .. 'sessions', base .. 'subscriptions'
local function clock()
  local time = call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end
local function keyOf(id) return base .. 'session:' .. id end
local function readable(format)
  if format and format ~= '${FORMAT}' then error({ err = 'MCPFORMAT ' .. format }) end
  return format
end
local function alive(key) return readable(call('HGET', key, 'format')) end
local function callerKeyOf(caller) return base .. 'session-caller:' .. caller end
local function touch(id, now, caller)
  if caller then
    call('ZADD', callerKeyOf(caller), now + idle, id)
    call('PEXPIRE', callerKeyOf(caller), idle)
  end
  call('PEXPIRE', keyOf(id), idle)
  call('ZADD', index, now + idle, id)
  call('PEXPIRE', index, idle)
  call('PEXPIRE', subscriptions, idle)
end
local function starting(command, prefix) return call(command, subscriptions, '[' .. prefix, '(' .. prefix .. '\\255') end
local function remove(id)
  for _, member in ipairs(starting('ZRANGEBYLEX', 's' .. redis.sha1hex(id))) do
    call('ZREM', subscriptions, member, 't' .. member:sub(42) .. id)
  end
  local caller = call('HGET', keyOf(id), 'caller')
  if caller then call('ZREM', callerKeyOf(caller), id) end
  call('ZREM', index, id)
  call('UNLINK', keyOf(id))
end
`;

const REPLAY = `${COMMON}
local maxEvents, maxBytes, maxAge = tonumber(ARGV[4]), tonumber(ARGV[5]), tonumber(ARGV[6])
local function read(key, field)
  local json = call('HGET', key, field)
  return json and cjson.decode(json)
end
local function forget(key, field)
  call('HDEL', key, field)
  call('HINCRBY', key, 'streams', -1)
end
local function begin(key)
  local results = (call('HGET', key, 'r:added') or 0) - (call('HGET', key, 'r:dropped') or 0)
  if call('HINCRBY', key, 'streams', 1) - results > 2 * maxEvents then
    for _, field in ipairs(call('HKEYS', key)) do
      local stream = field:sub(1, 2) == 's:' and read(key, field)
      if stream and stream.buffered == 0 and not stream.counted then
        forget(key, field)
        break
      end
    end
  end
  return { seq = 0, ended = false, counted = true, buffered = 0 }
end
local function push(key, queue, event, data)
  local n = call('HINCRBY', key, queue .. 'added', 1)
  call('HINCRBY', key, queue .. 'bytes', #data)
  call('HSET', key, queue .. 'e:' .. n, data, queue .. 'm:' .. n, cjson.encode(event))
end
local function trim(key, queue, now)
  local counts = call('HMGET', key, queue .. 'dropped', queue .. 'added', queue .. 'bytes')
  local dropped, added, bytes = tonumber(counts[1]) or 0, tonumber(counts[2]) or 0, tonumber(counts[3]) or 0
  while dropped < added do
    local event, count = read(key, queue .. 'm:' .. dropped + 1), added - dropped
    if count <= maxEvents and (count == 1 or bytes <= maxBytes) and event.at + maxAge > now then break end
    dropped, bytes = dropped + 1, bytes - event.bytes
    if queue == '' and event.last and event.bytes > 0 then
      push(key, 'r:', event, call('HGET', key, 'e:' .. dropped))
      trim(key, 'r:', now)
    else
      local field = 's:' .. event.stream
      local stream = read(key, field)
      stream.buffered = stream.buffered - 1
      if stream.buffered == 0 and stream.ended and not stream.counted then forget(key, field)
      else call('HSET', key, field, cjson.encode(stream)) end
    end
    call('HDEL', key, queue .. 'e:' .. dropped, queue .. 'm:' .. dropped)
    call('HSET', key, queue .. 'dropped', dropped, queue .. 'bytes', bytes)
  end
  return dropped, added
end
local function append(id, name, data, seq, last, now)
  local key = keyOf(id)
  local stream = read(key, 's:' .. name) or begin(key)
  stream = { seq = seq or stream.seq + 1, ended = last, counted = not seq, buffered = stream.buffered + 1 }
  call('HSET', key, 's:' .. name, cjson.encode(stream))
  push(key, '', { stream = name, seq = stream.seq, last = last, at = now, bytes = #data }, data)
  trim(key, '', now)
  call('PUBLISH', channels .. id .. ' ' .. name, '${FORMAT} ' .. stream.seq .. (last and ' 1 ' or ' 0 ') .. data)
end
`;

/** The session store's scripts. Each is one round trip, and atomic. */
export const SESSION_LUA = {
  // The session is written before expired ones are removed: Redis checks `maxmemory` only until a script has written.
  create: `${COMMON}
local id, now, caller = ARGV[7], clock(), ARGV[10] ~= '' and ARGV[10]
if caller and call('ZCOUNT', callerKeyOf(caller), '(' .. now, '+inf') >= tonumber(ARGV[11]) then return 2 end
if call('ZCOUNT', index, now, '+inf') >= tonumber(ARGV[9]) then return 0 end
call('HSET', keyOf(id), 'format', ${FORMAT}, 'session', ARGV[8])
if caller then
  call('HSET', keyOf(id), 'caller', caller)
  call('ZREMRANGEBYSCORE', callerKeyOf(caller), '-inf', now)
end
touch(id, now, caller)
for _, expired in ipairs(call('ZRANGEBYSCORE', index, '-inf', '(' .. now, 'LIMIT', 0, 16)) do remove(expired) end
return 1`,

  get: `${COMMON}
local fields = call('HMGET', keyOf(ARGV[7]), 'format', 'session', 'logLevel', 'caller')
if not readable(fields[1]) then return nil end
touch(ARGV[7], clock(), fields[4])
return { fields[2], fields[3] }`,

  setLogLevel: `${COMMON}
if alive(keyOf(ARGV[7])) then call('HSET', keyOf(ARGV[7]), 'logLevel', ARGV[8]) end`,

  delete: `${COMMON}
remove(ARGV[7])`,

  subscribe: `${COMMON}
local id, topic = ARGV[7], redis.sha1hex(ARGV[8])
local own, data = 's' .. redis.sha1hex(id), ARGV[10]
if data ~= '' then topic = 'v' .. topic .. redis.sha1hex(data) end
if not alive(keyOf(id)) or call('ZSCORE', subscriptions, own .. topic) then return 1 end
if starting('ZLEXCOUNT', own) >= tonumber(ARGV[9]) then return 0 end
if data ~= '' then call('HSET', keyOf(id), 'v:' .. topic:sub(42), data) end
call('ZADD', subscriptions, 0, own .. topic, 0, 't' .. topic .. id)
call('PEXPIRE', subscriptions, idle)
return 1`,

  unsubscribe: `${COMMON}
local id, topic = ARGV[7], redis.sha1hex(ARGV[8])
local own = 's' .. redis.sha1hex(id)
call('ZREM', subscriptions, own .. topic, 't' .. topic .. id)
for _, member in ipairs(starting('ZRANGEBYLEX', own .. 'v' .. topic)) do
  call('ZREM', subscriptions, member, 't' .. member:sub(42) .. id)
  call('HDEL', keyOf(id), 'v:' .. member:sub(83))
end`,

  broadcast: `${REPLAY}
local topic, now, unknown = redis.sha1hex(ARGV[7]), clock(), false
local function send(id, data)
  local format = call('HGET', keyOf(id), 'format')
  if not format then remove(id)
  elseif format == '${FORMAT}' then append(id, ARGV[8], data, nil, false, now)
  else unknown = format end
end
for _, member in ipairs(starting('ZRANGEBYLEX', 't' .. topic)) do send(member:sub(42), ARGV[9]) end
for _, member in ipairs(starting('ZRANGEBYLEX', 'tv' .. topic)) do
  local id = member:sub(83)
  send(id, call('HGET', keyOf(id), 'v:' .. member:sub(43, 82)) or ARGV[9])
end
readable(unknown)`,

  append: `${REPLAY}
if alive(keyOf(ARGV[7])) then append(ARGV[7], ARGV[8], ARGV[9], tonumber(ARGV[10]), ARGV[11] == '1', clock()) end`,

  // Replies with the `seq` to start after, then the later events, encoded as they are on the channel.
  read: `${REPLAY}
local key, name, after = keyOf(ARGV[7]), ARGV[8], tonumber(ARGV[9])
if not alive(key) then return nil end
local now = clock()
local newest = { '', trim(key, '', now) }
local results = { 'r:', trim(key, 'r:', now) }
local stream = read(key, 's:' .. name)
if not after then
  if not stream then call('HSET', key, 's:' .. name, cjson.encode(begin(key))) end
  return { stream and stream.seq or 0 }
end
if not stream or (stream.ended and stream.seq <= after) then return nil end
local reply = { math.min(after, stream.seq) }
if after >= stream.seq then return reply end
for _, range in ipairs({ results, newest }) do
  local queue, dropped, added = unpack(range)
  for n = dropped + 1, added do
    local event = read(key, queue .. 'm:' .. n)
    if event.stream == name and event.seq > after then
      local data = call('HGET', key, queue .. 'e:' .. n)
      reply[#reply + 1] = '${FORMAT} ' .. event.seq .. (event.last and ' 1 ' or ' 0 ') .. data
    end
  end
end
return reply`,
};
