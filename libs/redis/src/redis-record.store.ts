import type { RecordStore, RecordWrite } from '../../mcp/src/internal';
import type { RedisConnections, Script } from './redis-connections';
import { FORMAT } from './stored-format';

/*
 * record<format>:<key>     a hash of the value and its group; expires with the record
 * records<format>:<group>  the keys of a group, by time of expiry; expires with the last of them
 */
const COMMON = `
local call = redis.call
local records, groups = ARGV[1], ARGV[2]
local time = call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local function remove(key)
  local group = call('HGET', records .. key, 'group')
  if group then call('ZREM', groups .. group, key) end
  return call('UNLINK', records .. key)
end
`;

const SET = `${COMMON}
local key, value, expiresAt, group, max = ARGV[3], ARGV[4], now + ARGV[5], ARGV[6], tonumber(ARGV[7])
if ARGV[8] and call('HGET', records .. key, 'value') ~= ARGV[8] then return 0 end
-- A Redis that is out of memory refuses only a script's first write, so that must be one that adds.
call('HSET', records .. key, 'value', value)
local former = call('HGET', records .. key, 'group')
if former then
  call('ZREM', groups .. former, key)
  call('HDEL', records .. key, 'group')
end
call('PEXPIREAT', records .. key, expiresAt)
if max == 0 then return 1 end
local index = groups .. group
call('ZREMRANGEBYSCORE', index, '-inf', '(' .. now)
while call('ZCARD', index) >= max do call('UNLINK', records .. call('ZPOPMIN', index)[1]) end
call('HSET', records .. key, 'group', group)
call('ZADD', index, expiresAt, key)
call('PEXPIREAT', index, call('ZRANGE', index, -1, -1, 'WITHSCORES')[2])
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

  async set(key: string, value: string, { ttlMs, group, expected }: RecordWrite): Promise<boolean> {
    const condition = expected === undefined ? [] : [expected];
    return (await this.lua.set(key, value, ttlMs, group?.name ?? '', group?.max ?? 0, ...condition)) === 1;
  }

  async delete(key: string): Promise<boolean> {
    return (await this.lua.delete(key)) === 1;
  }

  keysOf(group: string): Promise<string[]> {
    return this.lua.keys(group);
  }
}
