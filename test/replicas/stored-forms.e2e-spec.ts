import { McpNotifier } from 'nestjs-mcp-module';
import { until } from '../support/app';
import { textOf } from '../support/clients';
import { describeRedis } from '../support/redis';
import { taskClient } from '../support/tasks';
import { follow, openSession, post, request } from '../support/wire';
import { TableStore } from '../tasks/table-store';
import { accept, as, AUTH, useWorkshops } from '../tasks/workshops';
import { useReplicas } from './cluster';
import { restore } from './redis-dump';
// What the first release left in Redis, with expiries a century away. Never rewrite it: add a file for a new format.
import stored from './format-1.json';

const ids = stored.tasks;

async function expectTasksToGoOn({ url, bench, tasks }: any): Promise<void> {
  const client = await taskClient('extension', url, as('ann'));
  const textOfTask = async (taskId: string) => textOf((await client.outcome(taskId)).result);
  const answer = (taskId: string, inputResponses: object) => client.send('tasks/update', { taskId, inputResponses });

  expect((await client.get(ids.completed)).result.structuredContent).toEqual({ count: 4 });
  expect((await client.get(ids.failed)).error).toEqual({
    code: 4711,
    message: 'No such thing',
    data: { hint: 'none' },
  });
  expect((await client.get(ids.cancelled)).status).toBe('cancelled');
  expect(await (await taskClient('extension', url, as('bob'))).get(ids.completed)).toBeUndefined();
  expect((await tasks.list({ user: { id: 'ann' } })).map(({ taskId }: any) => taskId)).toEqual(Object.values(ids));

  // No poll has asked for these two yet.
  await until(async () => bench.count('start job') && (await tasks.get(ids.queued)).status === 'completed');
  bench.open('job');
  expect([await textOfTask(ids.interrupted), await textOfTask(ids.queued)]).toEqual(['done job', '{"count":6}']);
  expect(await tasks.complete(ids.outsourced, { count: 1 })).toBe(true);

  await answer(ids.asking, { b: accept(2) });
  await client.reach(ids.asking, 'input_required');
  await answer(ids.asking, { c: accept(3) });
  await answer(ids.askingAgain, { 'many~try2': accept(5) });
  expect([await textOfTask(ids.asking), await textOfTask(ids.askingAgain)]).toEqual(['1,2,3', 'accept 5']);
  expect(bench.events).toEqual(['start job']);
}

describe("format 1 in a store of the app's own", () => {
  const start = useWorkshops();

  it('has tasks that go on', async () => {
    const store = new TableStore();
    for (const [key, fields] of Object.entries(stored.keys)) {
      if (key.includes(':task:')) store.put(JSON.parse(fields[fields.indexOf('task') + 1]));
    }
    await expectTasksToGoOn(await start({ auth: AUTH, tasks: { store } }));
  });
});

describeRedis('format 1 in Redis', () => {
  const cluster = useReplicas();
  const rateLimit = { limit: 9999, windowMs: 60_000, tools: { plain: { limit: 2 } } };
  const open = async () => {
    // Events are kept for minutes, and the job that was interrupted is due at a fixed time.
    const text = JSON.stringify(stored.keys).replace(/(\\"at\\":)\d+/g, `$1${Date.now()}`);
    const keys = JSON.parse(text);
    keys[':shop%2Fmcp:jobs:delayed'][1] = '0';
    await restore(cluster.redis.client, cluster.prefix, keys);
    return cluster.add({ auth: AUTH, rateLimit });
  };

  it('has tasks and jobs that go on', async () => expectTasksToGoOn(await open()));

  it('has a session with its log level, subscription and stream', async () => {
    const { url, app } = await open();
    const headers = { ...as('ann'), 'mcp-session-id': stored.sessionId, 'mcp-protocol-version': '2025-11-25' };
    const chat = [{ params: { data: 'too late' } }, { result: { content: [{ text: 'by-hand' }] } }];
    expect((await post(url, request('tools/call', { name: 'chat' }), headers)).messages).toMatchObject(chat);
    const resumed = await follow(url, headers, stored.eventId);
    await resumed.done;
    expect(resumed.messages).toMatchObject(chat);
    const stream = await follow(url, headers);
    app.get(McpNotifier).resourceUpdated('notes://a');
    await until(() => stream.messages.some(({ params }) => params.uri === 'notes://a'));
  });

  it('goes with the messages of a replica that still runs', async () => {
    const { url, bench } = await cluster.add();
    const { id, headers } = await openSession(url);
    const call = request('tools/call', { name: 'hold' });
    const reply = post(url, call, headers);
    await until(() => bench.count('start job'));
    const { client } = cluster.redis;
    await client.publish(
      `${cluster.prefix}:shop%2Fmcp:db${client.options.db}:bus`,
      `{"format":1,"from":"other","message":{"topic":"channel:${id}","signal":{"type":"cancel","id":${call.id}}}}`,
    );
    expect([(await reply).messages, bench.count('abort job')]).toEqual([[], 1]);
  });

  it('has a count of requests', async () => {
    const client = await taskClient('extension', (await open()).url, as('ann'));
    const status = async () => (await client.raw('tools/call', { name: 'plain' })).status;
    expect([await status(), await status()]).toEqual([200, 429]);
  });

  it('goes with a requestState that a client still holds', async () => {
    const { url, bench } = await cluster.add({ auth: AUTH });
    const client = await taskClient('extension', url, as('ann'));
    const round = { name: 'confirm', requestState: stored.requestState, inputResponses: { many: accept(7) } };
    expect([textOf((await client.send('tools/call', round)).result), bench.events]).toEqual(['7', []]);
  });
});
