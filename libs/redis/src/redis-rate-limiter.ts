import type { RateLimiterAbstract, RateLimiterRedis } from 'rate-limiter-flexible';
import { isFields } from '../../mcp/src/internal';
import type { RedisConnections } from './redis-connections';

/** The library's own script rounds a window to whole seconds. ARGV[4] is the window as it was given. */
const COUNT = `
local used = redis.call('INCRBY', KEYS[1], ARGV[1])
local left = redis.call('PTTL', KEYS[1])
if left < 0 then
  left = math.ceil(ARGV[4] * 1000)
  redis.call('PEXPIRE', KEYS[1], left)
end
return { used, left }`;

/** A limiter whose counts all replicas share. During an outage `consume` rejects with `unavailable()`. */
export function redisRateLimiter(
  redis: RedisConnections,
  keyPrefix: string,
  limit: number,
  windowMs: number,
): RateLimiterAbstract {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- the library's index makes webpack warn
  const Limiter = require('rate-limiter-flexible/lib/RateLimiterRedis.js') as typeof RateLimiterRedis;
  const limiter = new Limiter({
    storeClient: redis.commands,
    keyPrefix,
    points: limit,
    duration: windowMs / 1000,
    customIncrTtlLuaScript: COUNT,
  });
  const consume = limiter.consume.bind(limiter);
  limiter.consume = (...args) =>
    consume(...args).catch((reason: unknown) => {
      // eslint-disable-next-line @typescript-eslint/only-throw-error -- the library refuses with a result
      throw isFields(reason) && 'msBeforeNext' in reason ? reason : redis.translateError(reason as Error);
    });
  return limiter;
}
