import type { McpModuleOptions } from 'nestjs-mcp-module';
import { redisBackend } from 'nestjs-mcp-module/redis';
import { until } from '../support/app';
import { describeRedis, useRedis } from '../support/redis';
import { taskClient } from '../support/tasks';
import { TableStore } from './table-store';
import { as, AUTH, useWorkshops } from './workshops';

/** `shared` gives the options that the replicas have in common. */
function suite(replicas: number, shared: () => McpModuleOptions): void {
  const start = useWorkshops();
  const call = async (url: string, headers?: object) =>
    (await taskClient('extension', url, headers)).raw('tools/call', { name: 'double', arguments: { count: 1 } });

  it('admits exactly so many of a burst, names the limit, and leaves other callers alone', async () => {
    const options = { ...shared(), auth: AUTH, limits: { maxTasksPerCaller: 3 } };
    const servers = await Promise.all(Array.from({ length: replicas }, () => start(options)));
    const [{ url, tasks }] = servers;
    const burst = Array.from({ length: 20 }, (_, n) => call(servers[n % replicas].url, as(`ann.${n}`)));
    const replies = await Promise.all(burst);
    const refused = replies.filter(({ status }) => status !== 200);
    expect(refused.map(({ status, body }) => [status, body.error.data])).toEqual(
      Array(17).fill([429, { limit: 'maxTasksPerCaller', max: 3 }]),
    );
    expect(refused[0].body.error.message).toContain('limits.maxTasksPerCaller');
    expect((await call(url, as('bob'))).status).toBe(200);

    // An ended task still takes room in the store, so it counts until it is gone.
    const own = await tasks.list({ user: { id: 'ann' } });
    expect(own).toHaveLength(3);
    await (await taskClient('extension', url, as('ann'))).outcome(own[0].taskId);
    expect((await call(url, as('ann'))).status).toBe(429);
    await tasks.delete(own[0].taskId);
    expect([(await call(url, as('ann'))).status, (await call(url, as('ann'))).status]).toEqual([200, 429]);
  });

  it('counts anonymous callers by address, outside work too, and only until a task expires', async () => {
    const { url, app } = await start({ ...shared(), limits: { maxTasksPerCaller: 1 } }, { platform: 'express' });
    app.getHttpAdapter().getInstance().set('trust proxy', true);
    const from = (address: string) => ({ 'x-forwarded-for': address });
    const client = await taskClient('extension', url, from('203.0.113.1'));
    await client.start('outsource');
    expect((await client.raw('tools/call', { name: 'outsource' })).status).toBe(429);
    expect((await call(url, from('203.0.113.1'))).status).toBe(429);
    await (await taskClient('core', url, from('203.0.113.2'))).start('double', { count: 1 }, { ttl: 200 });
    await until(async () => (await call(url, from('203.0.113.2'))).status === 200);
  });
}

describe('limits.maxTasksPerCaller', () => {
  describe('in memory', () => suite(1, () => ({})));
  describe("in the app's own store", () => suite(2, () => ({ tasks: { store: new TableStore() } })));
  describeRedis('on Redis', () => {
    const redis = useRedis();
    suite(2, () => ({ secret: 's', backend: redisBackend({ url: redis.url, prefix: redis.prefix() }) }));
  });
});
