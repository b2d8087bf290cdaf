import { setTimeout as sleep } from 'node:timers/promises';
import { checkTaskStore } from 'nestjs-mcp-module/testing';
import { until } from '../support/app';
import { textOf } from '../support/clients';
import { taskClient } from '../support/tasks';
import { TableStore } from './table-store';
import { Bench } from './workshop';
import { accept, useWorkshops } from './workshops';

describe("a store of the app's own", () => {
  const start = useWorkshops();
  let store: TableStore;
  let bench: Bench;
  beforeEach(() => void ([store, bench] = [new TableStore(), new Bench()]));
  const begin = async (tasks = {}) => {
    const shop = await start({ tasks: { store, ...tasks } }, { bench });
    return { ...shop, client: await taskClient('extension', shop.url) };
  };
  /** Leaves a task as a process that died in the middle of it would. */
  const orphan = async (work: object, fields: object = {}) => {
    const { client, close } = await begin();
    const taskId = await client.start('hold');
    await until(() => bench.count('start job'));
    await close();
    const task = store.read(taskId);
    store.put({ ...task, ...fields, work: { ...task.work, ...work } });
    bench.open('job');
    return taskId;
  };

  it('meets the contract', () => checkTaskStore(store));

  it('carries running and waiting tasks over a restart, which costs no attempt and repeats no step', async () => {
    const before = await begin({ maxAttempts: 1 });
    const [holding, asking] = [await before.client.start('hold'), await before.client.start('ask', { name: 'ask' })];
    await before.client.reach(asking, 'input_required');
    await until(() => bench.count('start job'));
    await before.close();

    const { client } = await begin({ maxAttempts: 1 });
    await until(() => bench.count('start job') === 2);
    bench.open('job');
    await client.send('tasks/update', { taskId: asking, inputResponses: { many: accept(2) } });
    expect(textOf((await client.outcome(holding)).result)).toBe('done job');
    expect(textOf((await client.outcome(asking)).result)).toBe('accept 2');
    expect([bench.count('step job'), bench.count('step ask')]).toEqual([1, 1]);
  });

  it('leaves a running task to its process, though another starts and is polled', async () => {
    const first = await begin();
    const taskId = await first.client.start('hold');
    await until(() => bench.count('start job'));
    const { client } = await begin();
    const { heldUntil } = store.read(taskId).work;
    await client.reach(taskId, () => store.read(taskId).work.heldUntil > heldUntil);
    bench.open('job');
    await client.outcome(taskId);
    expect(bench.events).toEqual(['step job', 'start job']);
  });

  it("takes over a dead process's task once its hold has run out", async () => {
    const heldUntil = Date.now() + 1500;
    const taskId = await orphan({ attempts: 1, heldUntil });
    const { tasks } = await begin();
    const { updatedAt } = await until(async () => (await tasks.list()).find(({ status }) => status === 'completed'));
    expect([updatedAt.getTime() >= heldUntil, store.read(taskId).work]).toEqual([true, undefined]);
  });

  it('drops the result of a run that another has replaced', async () => {
    const { client, close } = await begin();
    const taskId = await client.start('hold');
    await client.reach(taskId, ({ statusMessage }) => statusMessage === 'Holding job');
    const task = store.read(taskId);
    store.put({ ...task, revision: task.revision + 1, work: { ...task.work, attempts: 2 } });
    bench.open('job');
    await client.get(taskId);
    await close();
    expect([bench.count('abort job'), store.read(taskId).status]).toEqual([0, 'working']);
  });

  it('runs a task whose job was lost once it is polled', async () => {
    const taskId = await orphan({}, { updatedAt: Date.now() - 60_000 });
    const task = store.read(taskId);
    store.rows.clear();
    const { client } = await begin();
    store.put(task);
    expect(textOf((await client.outcome(taskId)).result)).toBe('done job');
  });

  it('gives up on a task that has lost its worker too often', async () => {
    const taskId = await orphan({ attempts: 2 });
    const { client } = await begin({ maxAttempts: 2 });
    expect((await client.outcome(taskId)).error.message).toContain('2 times, which is the limit (tasks.maxAttempts)');
    expect(bench.count('start job')).toBe(1);
  });

  it('gives up on a task whose tool no worker has', async () => {
    const taskId = await orphan({ passes: 58 }, { tool: 'retired' });
    const { client } = await begin();
    expect((await client.outcome(taskId)).error.message).toBe('No worker has the tool "retired"');
  });

  it("may take longer than the tool's timeoutMs, and a task that it stores too late for its call is cancelled", async () => {
    const { url, tasks } = await start({ tasks: { store }, limits: { timeoutMs: 1000 } }, { bench });
    const client = await taskClient('extension', url);
    const create = store.create.bind(store);
    const after = (ms: number) => (store.create = (task) => sleep(ms).then(() => create(task)));
    after(100);
    await client.start('brief');
    after(1100);
    expect((await client.call('hold')).error.data.limit).toBe('timeoutMs');
    await until(async () => (await tasks.list())[1]?.status === 'cancelled');
  });

  it('announces no task that the store did not take', async () => {
    const { client, logs } = await begin();
    jest.spyOn(store, 'create').mockResolvedValueOnce(false).mockRejectedValueOnce(new Error('connection refused'));
    expect((await client.call('hold')).error.message).toBe('There are too many tasks: the task store is full');
    expect((await client.call('hold')).error.code).toBe(-32603);
    expect([logs, bench.events]).toEqual([[expect.stringContaining('connection refused')], []]);
  });

  it.each([
    [1, { status: 'completed' }],
    [Infinity, { status: 'failed', error: { code: -32603 } }],
  ])('runs the tool once when the store rejects its result %p times', async (times, end) => {
    const { client, logs } = await begin();
    const replace = store.replace.bind(store);
    let rejected = 0;
    store.replace = (task: any) =>
      task.result && rejected++ < times ? Promise.reject(new Error('value too long')) : replace(task);
    bench.open('job');
    expect(await client.outcome(await client.start('hold'))).toMatchObject(end);
    expect(bench.count('start job')).toBe(1);
    expect(logs).toEqual(times === 1 ? [] : [expect.stringContaining('value too long')]);
  });

  it('reports a store that never replaces, and does not spin', async () => {
    const { client, tasks } = await begin();
    const taskId = await client.start('outsource');
    store.replace = async () => false;
    await expect(tasks.cancel(taskId)).rejects.toThrow('refuses to replace');
  });

  it('fills a page past what has expired or is of a newer format', async () => {
    const { client, tasks } = await begin();
    const ids = (await Promise.all([1, 2, 3, 4, 5].map(() => client.start('outsource')))).sort();
    store.put({ ...store.read(ids[0]), expiresAt: 1 });
    store.put({ ...store.read(ids[2]), format: 2 });
    store.read = (taskId) => JSON.parse(store.rows.get(taskId)!);
    expect(await tasks.list({ limit: 2 })).toMatchObject([{ taskId: ids[1] }, { taskId: ids[3] }]);
    expect(await tasks.get(ids[0])).toBeUndefined();
    expect((await client.raw('tasks/get', { taskId: ids[2] })).status).toBe(503);
  });
});
