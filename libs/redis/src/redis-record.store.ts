import type { RecordStore, RecordWrite } from '../../mcp/src/internal';
import type { RedisConnections, Script } from './redis-connections';
import { FORMAT } from './stored-format';

/*
 * record<format>:<key>     a hash of the value, its group and its share; expires with the record
 * records<format>:<group>  the keys of a group, by time of expiry; expires with the last of them
 */
const COMMON = `
local call = redis.call
local records, groups = ARGV[1], ARGV[2]
local time = call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local function leave(key)
  for _, group in ipairs(call('HMGET', records .. key, 'group', 'share')) do
    if group then call('ZREM', groups .. group, key) end
  end
end
local function remove(key)
  leave(key)
  return call('UNLINK', records .. key)
end
`;

const SET = `${COMMON}
local key, value, expiresAt = ARGV[3], ARGV[4], now + ARGV[5]
local function join(field, group, max)
  if max == 0 then return end
  local index = groups .. group
  call('ZREMRANGEBYSCORE', index, '-inf', '(' .. now)
  while call('ZCARD', index) >= max do remove(call('ZPOPMIN', index)[1]) end
  call('HSET', records .. key, field, group)
  call('ZADD', index, expiresAt, key)
  call('PEXPIREAT', index, call('ZRANGE', index, -1, -1, 'WITHSCORES')[2])
end
if ARGV[10] and call('HGET', records .. key, 'value') ~= ARGV[10] then return 0 end
-- A Redis that is out of memory refuses only a script's first write, so that must be one that adds.
call('HSET', records .. key, 'value', value)
leave(key)
call('HDEL', records .. key, 'group', 'share')
call('PEXPIREAT', records .. key, expiresAt)
join('share', ARGV[6], tonumber(ARGV[7]))
join('group', ARGV[8], tonumber(ARGV[9]))
return 1`;

const DELETE = `${COMMON}
return remove(ARGV[3])`;

const KEYS = `${COMMON}
return call('ZRANGEBYSCORE', groups .. ARGV[3], now, '+inf')`;

/** Records in Redis, which all replicas share. */
export class RedisRecordStore implements RecordStore {
  private readonly records: string;
  private readonly lua: Record<'set' | 'delete', Script<number>> & { keys: Script<string[]> };

  constructor(
    private readonly redis: RedisConnections,
    keyPrefix: string,
  ) {
    this.records = `${keyPrefix}record${FORMAT}:`;
    const prefixes = [this.records, `${keyPrefix}records${FORMAT}:`];
    this.lua = {
      set: redis.script('mcpRecord_set', SET, ...prefixes),
      delete: redis.script('mcpRecord_delete', DELETE, ...prefixes),
      keys: redis.script('mcpRecord_keys', KEYS, ...prefixes),
    };
  }

  async get(key: string): Promise<string | undefined> {
    return (await this.redis.run(() => this.redis.commands.hget(this.records + key, 'value'))) ?? undefined;
  }

  async set(key: string, value: string, { ttlMs, group, share, expected }: RecordWrite): Promise<boolean> {
    const condition = expected === undefined ? [] : [expected];
    const groups = [share, group].flatMap((one) => [one?.name ?? '', one?.max ?? 0]);
    return (await this.lua.set(key, value, ttlMs, ...groups, ...condition)) === 1;
  }

  async delete(key: string): Promise<boolean> {
    return (await this.lua.delete(key)) === 1;
  }

  keysOf(group: string): Promise<string[]> {
    return this.lua.keys(group);
  }
}
