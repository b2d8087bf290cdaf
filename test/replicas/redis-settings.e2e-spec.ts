import { Redis } from 'ioredis';
import { redisBackend } from 'nestjs-mcp-module/redis';
import { until } from '../support/app';
import { afterTest } from '../support/cleanup';
import { describeRedis, RedisServer } from '../support/redis';
import { freePort } from '../support/sockets';
import { taskClient } from '../support/tasks';
import { useWorkshops } from '../tasks/workshops';

describeRedis('a Redis whose settings would break tasks', () => {
  const start = useWorkshops();
  const serve = ({ url }: RedisServer) => start({ secret: 's', backend: redisBackend({ url }) });
  const startRedis = async (...args: string[]) => {
    const server = await RedisServer.start(...args);
    afterTest(() => server.remove());
    return server;
  };

  it('is refused if it is a cluster: at boot, or else once it is there', async () => {
    const server = await startRedis('--cluster-enabled', 'yes', '--cluster-port', `${await freePort()}`);
    await expect(serve(server)).rejects.toThrow('does not support Redis Cluster');
    const client = new Redis(server.url);
    await until(async () => /^connected_clients:1\s/m.test(await client.info('clients')));
    client.disconnect();

    await server.kill();
    const { url, logs } = await serve(server);
    await server.up();
    const tasks = await taskClient('extension', url);
    await until(async () => {
      expect((await tasks.call('double', { count: 1 })).result).toBeUndefined();
      return logs.some((line) => line.includes('does not support Redis Cluster'));
    });
  });

  it('gets a warning if it evicts keys, though CONFIG is switched off as in managed services', async () => {
    const server = await startRedis('--maxmemory-policy', 'volatile-lru', '--rename-command', 'CONFIG', '');
    expect((await serve(server)).logs).toEqual([expect.stringMatching(/volatile-lru.*noeviction/)]);
  });
});
