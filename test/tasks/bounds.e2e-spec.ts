import { McpRegistry } from 'nestjs-mcp-module';
import { until } from '../support/app';
import { textOf } from '../support/clients';
import { taskClient } from '../support/tasks';
import { TableStore } from './table-store';
import { useWorkshops } from './workshops';

describe('the bounds on tasks', () => {
  const start = useWorkshops();

  it.each([
    [{ ttlMs: 0 }, 'tasks.ttlMs must be a whole number'],
    [{ ttlMs: 2 ** 53 - 1 }, 'tasks.ttlMs must be a whole number'],
    [{ concurrency: '4' }, 'tasks.concurrency must be a whole number'],
    [{ ttl: 1 }, 'tasks.ttl is not an option'],
    [{ worker: 'false' }, 'tasks.worker must be true or false'],
    [{ worker: false }, 'needs a shared backend'],
    [{ store: TableStore }, 'has no method create()'],
  ])('stop the boot with %p', (tasks: any, message) => expect(start({ tasks })).rejects.toThrow(message));

  it('refuse arguments past maxTaskBytes, until a task lets go of its own', async () => {
    const { url, tasks } = await start({ limits: { maxTaskBytes: 100_000 } });
    const client = await taskClient('extension', url);
    const name = 'é'.repeat(30_000);
    const taskId = await client.start('ask', { name });
    expect((await client.call('ask', { name })).error.data).toEqual({ limit: 'maxTaskBytes', max: 100_000 });
    await tasks.cancel(taskId);
    await client.start('ask', { name });
  });

  it('fail a task whose result is past maxTaskBytes, until another is deleted', async () => {
    const { url, tasks } = await start({ limits: { maxTaskBytes: 100_000 } });
    const client = await taskClient('extension', url);
    const run = async () => client.outcome(await client.start('large', { count: 60_000 }));
    const first = await run();
    expect(await run()).toMatchObject({ status: 'failed', error: { data: { limit: 'maxTaskBytes' } } });
    await tasks.delete(first.taskId);
    expect(textOf((await run()).result)).toHaveLength(60_000);
  });

  it('thin out a flood of progress, and keep the newest', async () => {
    const store = new TableStore();
    const { url, app, bench } = await start({ tasks: { store } });
    app.get(McpRegistry).addTool({
      name: 'chatty',
      task: 'required',
      async handler(_args, ctx) {
        for (let done = 1; done <= 1000; done++) await new Promise(setImmediate).then(() => ctx.progress(done, 1000));
        await bench.wait('chatty', ctx);
      },
    });
    const client = await taskClient('extension', url);
    const began = Date.now();
    const taskId = await client.start('chatty');
    await client.reach(taskId, ({ statusMessage }) => statusMessage === '1000 of 1000');
    expect(store.read(taskId).revision).toBeLessThan(6 + (Date.now() - began) / 200);
  });

  it('give a running task the grace time of a shutdown', async () => {
    const store = new TableStore();
    const { url, bench, close } = await start({ tasks: { store }, limits: { shutdownGraceMs: 20_000 } });
    const client = await taskClient('extension', url);
    const taskId = await client.start('hold');
    await until(() => bench.count('start job'));
    const closed = close();
    await until(async () => (await client.raw('tasks/get', { taskId })).status === 503);
    bench.open('job');
    await closed;
    expect(store.read(taskId).status).toBe('completed');
  });

  it('start no task whose claim a shutdown overtakes', async () => {
    const store = new TableStore();
    const { url, bench, close } = await start({ tasks: { store } });
    const replace = store.replace.bind(store);
    const closed = new Promise((resolve) => {
      jest.spyOn(store, 'replace').mockImplementationOnce(async (task) => {
        resolve(close());
        await new Promise((later) => setTimeout(later, 200));
        return replace(task);
      });
    });
    const taskId = await (await taskClient('extension', url)).start('hold');
    await closed;
    expect([bench.events, store.read(taskId).work.attempts]).toEqual([[], 0]);
  });
});
