import { setTimeout as sleep } from 'node:timers/promises';
import { Global, Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { McpModule, Tool } from 'nestjs-mcp-module';
import { redisBackend } from 'nestjs-mcp-module/redis';
import { FORCE_CLOSE, start, until } from '../support/app';
import { afterTest } from '../support/cleanup';
import { textOf } from '../support/clients';
import { describeRedis, useRedis } from '../support/redis';
import { taskClient } from '../support/tasks';
import { modern } from '../support/wire';

/** Usable only between the root module's bootstrap hook and the first destroy hook of any module. */
class Database {
  state = 'not ready';
  queries = 0;

  async query(): Promise<string> {
    const before = this.state;
    this.queries++;
    await sleep(300);
    return `${before}, ${this.state}`;
  }
}

@Injectable()
class Tools {
  constructor(private readonly database: Database) {}

  @Tool({ task: 'optional' })
  report() {
    return this.database.query();
  }
}

describeRedis('a worker in the life of its app', () => {
  const redis = useRedis();

  function rootOf(prefix: string, worker: boolean) {
    const database = new Database();
    const closer = { provide: 'closer', useValue: { onModuleDestroy: () => (database.state = 'closed') } };
    const onApplicationBootstrap = () => sleep(200).then(() => (database.state = 'open'));
    @Global()
    @Module({ providers: [closer] })
    class GlobalModule {}
    @Module({ providers: [closer] })
    class FeatureModule {}
    const backend = redisBackend({ url: redis.url, prefix });
    const root = {
      imports: [GlobalModule, McpModule.forRoot({ secret: 's', backend, tasks: { worker } }), FeatureModule],
      providers: [
        Tools,
        closer,
        { provide: Database, useValue: database },
        { provide: 'opener', useValue: { onApplicationBootstrap } },
      ],
    };
    return { root, database };
  }

  it('takes a task after the last bootstrap hook, and ends it before the first destroy hook', async () => {
    const prefix = redis.prefix();
    const client = await taskClient('extension', (await start('fastify', rootOf(prefix, false).root, FORCE_CLOSE)).url);
    const taskId = await client.start('report');

    const { root, database } = rootOf(prefix, true);
    const worker = await NestFactory.createApplicationContext({ module: class Worker {}, ...root }, { logger: false });
    afterTest(() => worker.close());
    await until(() => database.queries);
    await worker.close();
    expect([textOf((await client.outcome(taskId)).result), database.state]).toEqual(['open, open', 'closed']);
  });

  it('ends a running call before the first destroy hook', async () => {
    const { root, database } = rootOf(redis.prefix(), false);
    const { url, close } = await start('express', root, FORCE_CLOSE);
    const reply = modern(url, 'tools/call', { name: 'report' });
    await until(() => database.queries);
    await close();
    expect(textOf((await reply).body.result)).toBe('open, open');
  });
});
