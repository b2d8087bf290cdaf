import { CallToolResultSchema } from '@modelcontextprotocol/sdk/types.js';
import { McpRegistry } from 'nestjs-mcp-module';
import { until } from '../support/app';
import { connect, textOf } from '../support/clients';
import { describeRedis } from '../support/redis';
import { CAPABILITIES, FORMS, taskClient } from '../support/tasks';
import { follow, listenTo, modernRequest, send } from '../support/wire';
import { TableStore } from '../tasks/table-store';
import { accept, as, AUTH } from '../tasks/workshops';
import { useReplicas } from './cluster';
import { dump } from './redis-dump';

describeRedis('tasks on several replicas', () => {
  const cluster = useReplicas();
  const serveOnly = { tasks: { worker: false } };
  const workOnly = { transports: [] };

  it.each(FORMS)('each run once, behind a balancer (%s)', async (form) => {
    const { url, replicas, count } = await cluster.balanced({ tasks: { concurrency: 4 } });
    const client = await taskClient(form, url);
    const names = Array.from({ length: 12 }, (_, n) => `job${n}`);
    const ids = await Promise.all(names.map((name) => client.start('hold', { name })));
    await until(() => names.every((name) => count(`start ${name}`)));
    for (const { bench } of replicas) names.forEach((name) => bench.open(name));
    const outcomes = await Promise.all(ids.map((taskId) => client.outcome(taskId)));
    expect(outcomes.map(({ result }) => textOf(result))).toEqual(names.map((name) => `done ${name}`));
    expect(replicas.map(({ bench }) => bench.events.length)).toEqual([8, 8, 8]);
  });

  it('put their questions to the official 2025 client, behind a balancer', async () => {
    const { url } = await cluster.balanced();
    const taskId = await (await taskClient('core', url)).start('ask_thrice');
    const client = await connect('2025', url, { elicit: () => accept(1) });
    expect(textOf(await client.experimental.tasks.getTaskResult(taskId, CallToolResultSchema))).toBe('1,1,1');
  });

  it('wait in the queue of a replica that only serves, for one that only works', async () => {
    const front = await cluster.add(serveOnly);
    const client = await taskClient('core', front.url);
    const [taskId, cancelled] = [await client.start('hold'), await client.start('hold', { name: 'other' })];
    const session = await follow(front.url, client.session.headers);
    const filter = { notifications: { taskIds: [taskId] } };
    const listener = listenTo(await send(front.url, ...modernRequest('subscriptions/listen', filter, CAPABILITIES)));

    const worker = await cluster.add(workOnly);
    expect((await send(worker.url, {})).status).toBe(404);
    await until(() => listener.messages.some(({ params }) => params.statusMessage === 'Holding job'));
    await until(() => worker.bench.count('start other'));
    await client.send('tasks/cancel', { taskId: cancelled });
    await until(() => worker.bench.count('abort other'));
    worker.bench.open('job');
    await until(() => [session, listener].every(({ messages }) => messages.at(-1)?.params.status === 'completed'));
    expect(front.bench.events).toEqual([]);
  });

  it('wait for a person with no worker alive, and go on at another', async () => {
    const [front, first] = [await cluster.add(serveOnly), await cluster.add(workOnly)];
    const client = await taskClient('extension', front.url);
    const taskId = await client.start('ask');
    await client.reach(taskId, 'input_required');
    await first.close();
    await client.send('tasks/update', { taskId, inputResponses: { many: accept(8) } });
    const second = await cluster.add(workOnly);
    expect(textOf((await client.outcome(taskId)).result)).toBe('accept 8');
    expect([first.bench.events, second.bench.events]).toEqual([['step job'], []]);
  });

  it('move on from a worker that shuts down, without using up an attempt', async () => {
    const first = await cluster.add();
    const taskId = await (await taskClient('extension', first.url)).start('hold');
    await until(() => first.bench.count('start job'));
    const second = await cluster.add({ tasks: { maxAttempts: 1 } });
    second.bench.open('job');
    await first.close();
    expect(textOf((await (await taskClient('extension', second.url)).outcome(taskId)).result)).toBe('done job');
    expect([first.bench.events, second.bench.events]).toEqual([['step job', 'start job', 'abort job'], ['start job']]);
  });

  it('can be completed by outside work at any replica', async () => {
    const [a, b] = [await cluster.add(), await cluster.add()];
    const result = (await connect('2026', a.url)).call('outsource');
    const { taskId } = await until(async () => (await b.tasks.list())[0]);
    await b.tasks.complete(taskId, { count: 2 });
    expect((await result).structuredContent).toEqual({ count: 2 });
  });

  it("can be kept in the app's own store, and queued in Redis", async () => {
    const store = new TableStore();
    const front = await cluster.add({ tasks: { store, worker: false } });
    await cluster.add({ ...workOnly, tasks: { store } });
    const client = await taskClient('extension', front.url);
    const { taskId } = await client.outcome(await client.start('double', { count: 1 }));
    expect(store.read(taskId).result.structuredContent).toEqual({ count: 2 });
    expect(await cluster.redis.client.keys(`${cluster.prefix}:*:task*`)).toEqual([]);
  });

  describe('whose tool is made at run time', () => {
    const tool = { name: 'late', task: 'required' as const, handler: () => 'ran' };
    const submit = async () => {
      const front = await cluster.add({ ...serveOnly, providers: [] });
      front.app.get(McpRegistry).addTool(tool);
      const client = await taskClient('extension', front.url);
      const taskId = await client.start('late');
      return { taskId, text: async () => textOf((await client.outcome(taskId)).result) };
    };

    it('make a worker of the process whose registry gets it', async () => {
      const { text } = await submit();
      (await cluster.add({ ...workOnly, providers: [] })).app.get(McpRegistry).addTool(tool);
      expect(await text()).toBe('ran');
    });

    it('run from a source, where the tasks option is set', async () => {
      const worker = await cluster.add({ ...workOnly, providers: [], tasks: {} });
      worker.app.get(McpRegistry).addSource({ tools: () => [tool] });
      expect(await (await submit()).text()).toBe('ran');
    });

    it('are given back by a worker that lacks it, for one that has it', async () => {
      await cluster.add({ tasks: { maxAttempts: 1 } });
      const { text } = await submit();
      await until(async () => JSON.stringify(await dump(cluster.redis.client, cluster.prefix)).includes('passes'));
      (await cluster.add()).app.get(McpRegistry).addTool(tool);
      expect(await text()).toBe('ran');
    });
  });

  it("leave the caller's identity in Redis, and no credential", async () => {
    const { url } = await cluster.add({ auth: AUTH, rateLimit: { limit: 9999, windowMs: 60_000 }, ...serveOnly });
    for (const form of FORMS) {
      await (await taskClient(form, url, { ...as('annabel.hunter2'), cookie: 'sid=hunter2' })).start('hold');
    }
    const stored = JSON.stringify(await dump(cluster.redis.client, cluster.prefix));
    expect(stored).toContain('annabel');
    expect(stored).not.toContain('hunter2');
  });
});
