import type { BackendScope, BackendState, McpBackend } from '../../mcp/src/internal';
import { BullTaskQueue } from './bull-task.queue';
import { Channels } from './channels';
import { connectorOf, type RedisBackendOptions } from './redis-backend.options';
import { RedisLink } from './redis-link';
import { redisRateLimiter } from './redis-rate-limiter';
import { RedisSessionStore } from './redis-session.store';
import { RedisTaskStore } from './redis-task.store';
import { RedisBus } from './redis.bus';
import { FORMAT } from './stored-format';

/**
 * Keeps sessions, tasks and rate limits in Redis, so that any replica can serve any request. Needs `ioredis`, and
 * `bullmq` if a tool runs as a task. It connects when the app starts, and the app starts even if Redis is down.
 *
 * @example McpModule.forRoot({ name, version, secret, backend: redisBackend({ url: 'redis://localhost:6379' }) })
 */
export function redisBackend(options: RedisBackendOptions): McpBackend {
  const connect = connectorOf(options);
  const prefix = `${options.client?.options.keyPrefix ?? ''}${options.prefix ?? 'mcp'}`;
  return { shared: true, open: (scope) => open(new RedisLink(connect), prefix, scope) };
}

async function open(link: RedisLink, prefix: string, { namespace, limits }: BackendScope): Promise<BackendState> {
  const root = `${prefix}:${encodeURIComponent(namespace)}`;
  // Pub/sub spans a server's databases, so a channel names its own.
  const channel = `${root}:db${link.commands.options.db ?? 0}`;
  const channels = new Channels(link);
  const bus = new RedisBus(link, `${channel}:bus`);
  const queue = new BullTaskQueue(link, root);
  await link.settled();
  await bus.join(channels);

  return {
    sessions: new RedisSessionStore(link, channels, `${root}:`, `${channel}:stream:`, limits),
    tasks: new RedisTaskStore(link, `${root}:`, limits.maxTasks),
    bus,
    queue,
    rateLimiter: (name, limit, windowMs) =>
      redisRateLimiter(link, `${root}:rate${FORMAT}:${encodeURIComponent(name)}`, limit, windowMs),
    async close() {
      await queue.close();
      await link.close();
    },
  };
}
