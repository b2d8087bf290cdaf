import type { BackendScope, BackendState, McpBackend } from '../../mcp/src/internal';
import { BullTaskQueue } from './bull-task.queue';
import { Channels } from './channels';
import { connectionFactory, type RedisBackendOptions } from './redis-backend.options';
import { RedisConnections } from './redis-connections';
import { redisRateLimiter } from './redis-rate-limiter';
import { RedisRecordStore } from './redis-record.store';
import { RedisSessionStore } from './redis-session.store';
import { RedisStreamCounter } from './redis-stream.counter';
import { RedisTaskStore } from './redis-task.store';
import { RedisBus } from './redis.bus';
import { Replication } from './replication';
import { FORMAT } from './stored-format';

/**
 * Keeps sessions, tasks, grants and rate limits in Redis, so that any replica can serve any request. Needs `ioredis`,
 * and `bullmq` if a tool runs as a task. It connects when the app starts, and the app starts even if Redis is down.
 *
 * @example McpModule.forRoot({ name, version, secret, backend: redisBackend({ url: 'redis://localhost:6379' }) })
 */
export function redisBackend(options: RedisBackendOptions): McpBackend {
  const connect = connectionFactory(options);
  const prefix = `${options.client?.options.keyPrefix ?? ''}${options.prefix ?? 'mcp'}`;
  return { shared: true, open: (scope) => open(new RedisConnections(connect), prefix, scope) };
}

async function open(
  redis: RedisConnections,
  prefix: string,
  { namespace, limits }: BackendScope,
): Promise<BackendState> {
  const root = `${prefix}:${encodeURIComponent(namespace)}`;
  // All databases of a Redis server share pub/sub, so the channel's name includes the database's number.
  const channel = `${root}:db${redis.commands.options.db ?? 0}`;
  const channels = new Channels(redis);
  const bus = new RedisBus(redis, `${channel}:bus`);
  const replication = new Replication(redis);
  const queue = new BullTaskQueue(redis, replication, root);
  const streams = new RedisStreamCounter(redis, `${root}:`, limits);
  const close = async (): Promise<void> => {
    streams.close();
    await queue.close();
    replication.close();
    await redis.close();
  };
  try {
    await redis.firstAttempt();
  } catch (error) {
    await close();
    throw error;
  }
  await bus.join(channels);

  return {
    sessions: new RedisSessionStore(redis, channels, `${root}:`, `${channel}:stream:`, limits),
    tasks: new RedisTaskStore(redis, replication, `${root}:`, limits),
    records: new RedisRecordStore(redis, `${root}:`),
    streams,
    bus,
    queue,
    rateLimiter: (name, limit, windowMs) =>
      redisRateLimiter(redis, `${root}:rate${FORMAT}:${encodeURIComponent(name)}`, limit, windowMs),
    close,
  };
}
