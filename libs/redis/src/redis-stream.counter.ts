import { randomUUID } from 'node:crypto';
import { ignore, type Limits, type StreamCounter } from '../../mcp/src/internal';
import type { RedisConnections, Script } from './redis-connections';
import { FORMAT } from './stored-format';

/** A stream stops counting when its replica has missed this many renewals, as after a crash. */
const RENEWALS = 3;

/** ARGV: key prefix, lifetime, caller, stream id. A caller's streams are a sorted set of ids, by time of expiry. */
const COMMON = `
local call, key, life, id = redis.call, ARGV[1] .. ARGV[3], tonumber(ARGV[2]), ARGV[4]
local time = call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local function keep()
  call('ZADD', key, now + life, id)
  if call('PTTL', key) < life then call('PEXPIRE', key, life) end
end
`;

const ADD = `${COMMON}
if call('ZCOUNT', key, '(' .. now, '+inf') >= tonumber(ARGV[5]) then return 0 end
keep()
call('ZREMRANGEBYSCORE', key, '-inf', now)
return 1`;

/** Counts each caller's streams in Redis. A replica renews its own each `keepAliveMs`. */
export class RedisStreamCounter implements StreamCounter {
  private readonly lua: Record<'add' | 'renew' | 'remove', Script<unknown>>;
  /** The caller of each stream that is open here. */
  private readonly open = new Map<string, string>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    redis: RedisConnections,
    keyPrefix: string,
    private readonly limits: Limits,
  ) {
    const bound = [`${keyPrefix}streams${FORMAT}:`, RENEWALS * limits.keepAliveMs];
    this.lua = {
      add: redis.script('mcpStreams_add', ADD, ...bound),
      renew: redis.script('mcpStreams_renew', `${COMMON}keep()`, ...bound),
      remove: redis.script('mcpStreams_remove', `${COMMON}call('ZREM', key, id)`, ...bound),
    };
  }

  async add(caller: string): Promise<(() => void) | undefined> {
    const id = randomUUID();
    if ((await this.lua.add(caller, id, this.limits.maxStreamsPerCaller)) !== 1) return undefined;
    this.open.set(id, caller);
    this.timer ??= setInterval(() => this.renew(), this.limits.keepAliveMs).unref();
    return () => {
      this.open.delete(id);
      // If Redis is out of reach, the entry expires by itself.
      this.lua.remove(caller, id).catch(ignore);
    };
  }

  close(): void {
    clearInterval(this.timer);
  }

  private renew(): void {
    for (const [id, caller] of this.open) this.lua.renew(caller, id).catch(ignore);
  }
}
