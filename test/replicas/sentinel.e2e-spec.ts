import { setTimeout as sleep } from 'node:timers/promises';
import { Logger } from '@nestjs/common';
import { Redis, type RedisOptions } from 'ioredis';
import { redisBackend } from 'nestjs-mcp-module/redis';
import { useBackends } from '../../libs/mcp/src/backend/backend-contract.fixture';
import { afterTest } from '../support/cleanup';
import { describeRedis, RedisCable, RedisServer } from '../support/redis';
import { taskClient } from '../support/tasks';
import { useWorkshops } from '../tasks/workshops';

// Failovers themselves are in the fault run.
describeRedis('tasks under Sentinel', () => {
  const start = useWorkshops();
  const open = useBackends();

  async function startRedis(...args: string[]) {
    const server = await RedisServer.start(...args);
    const admin = new Redis(server.url, { enableReadyCheck: false });
    afterTest(() => (admin.disconnect(), server.remove()));
    return { admin, url: server.url, address: { host: '127.0.0.1', port: server.port } };
  }

  async function startGroup() {
    const [primary, sentinel] = [await startRedis(), await startRedis('--sentinel')];
    await sentinel.admin.call('sentinel', 'monitor', 'shop', '127.0.0.1', primary.address.port, 1);
    return { primary, sentinel };
  }

  /** Runs one task, and gives what was logged. */
  async function logsOfTask(options: RedisOptions) {
    const client = new Redis({ name: 'shop', lazyConnect: true, ...options });
    const { url, logs } = await start({ secret: 's', backend: redisBackend({ client }) });
    const tasks = await taskClient('extension', url);
    await tasks.reach(await tasks.start('double', { count: 2 }), 'completed');
    return logs;
  }

  it("asks the Sentinels with their own login, not with that of Redis or in Redis's database", async () => {
    const { primary, sentinel } = await startGroup();
    await primary.admin.acl('SETUSER', 'app', 'on', '>one', '+@all', '~*', '&*');
    await sentinel.admin.acl('SETUSER', 'watcher', 'on', '>two', '+@all', '&*');
    await sentinel.admin.acl('SETUSER', 'default', 'off');
    const logins = { username: 'app', password: 'one', sentinelUsername: 'watcher', sentinelPassword: 'two' };
    expect(await logsOfTask({ sentinels: [sentinel.address], db: 3, ...logins })).toEqual([]);
  });

  it('goes on while a listed Sentinel hangs', async () => {
    const { sentinel } = await startGroup();
    const cable = await RedisCable.to(sentinel.url);
    afterTest(() => cable.close());
    cable.hang();
    const hung = { host: '127.0.0.1', port: Number(new URL(cable.url).port) };
    expect(await logsOfTask({ sentinels: [sentinel.address, hung] })).toEqual([]);
  });

  it('blames no Sentinel when it is closed while it waits for their answers', async () => {
    const { sentinel } = await startGroup();
    const cable = await RedisCable.to(sentinel.url);
    const logged = jest.spyOn(Logger.prototype, 'error').mockImplementation();
    afterTest(() => (logged.mockRestore(), cable.close()));
    const port = Number(new URL(cable.url).port);
    const client = new Redis({ name: 'shop', lazyConnect: true, sentinels: [{ host: '127.0.0.1', port }] });
    const duplicate = client.duplicate.bind(client);
    const asked = new Promise<void>((resolve) => {
      client.duplicate = (options: any) => {
        if (options.port === port) resolve(cable.hang());
        return duplicate(options);
      };
    });
    const backend = await open(redisBackend({ client }));
    await asked;
    await backend.close();
    // Longer than a Sentinel has for its answer.
    await sleep(3000);
    expect(logged).not.toHaveBeenCalled();
  });

  it.each([
    ['primary', 'WAIT', '-wait'],
    ['primary', 'INFO', '-info'],
    ['sentinel', 'SENTINEL MASTER', '-sentinel|master'],
  ] as const)('goes on where the %s refuses %s, and says what is at stake', async (server, command, rule) => {
    const group = await startGroup();
    await group[server].admin.acl('SETUSER', 'app', 'on', '>one', '+@all', '~*', '&*', rule);
    const login =
      server === 'primary'
        ? { username: 'app', password: 'one' }
        : { sentinelUsername: 'app', sentinelPassword: 'one' };
    // ioredis has its own warning about INFO.
    const warn = jest.spyOn(console, 'warn').mockImplementation();
    afterTest(() => warn.mockRestore());
    expect(await logsOfTask({ sentinels: [group.sentinel.address], ...login })).toEqual([
      expect.stringMatching(`A failover can lose tasks, because .* refuses ${command}`),
    ]);
  });
});
