import { CallToolResultSchema } from '@modelcontextprotocol/sdk/types.js';
import { McpConnections, Tool } from 'nestjs-mcp-module';
import { until } from '../support/app';
import { connect, textOf } from '../support/clients';
import { taskClient } from '../support/tasks';
import { listenTo, openSession, request, send } from '../support/wire';
import { accept, as, AUTH, describeBackends } from './workshops';

const RELATED = 'io.modelcontextprotocol/related-task';

class NoTasks {
  @Tool()
  plain() {
    return 'plain';
  }
}

async function run(client: any, name: string): Promise<any[]> {
  const messages: any[] = [];
  for await (const one of client.experimental.tasks.callToolStream({ name }, CallToolResultSchema, { task: {} })) {
    messages.push(one);
  }
  return messages;
}

describeBackends('the tasks of 2025-11-25', (start) => {
  it('serves the official client: questions, a result, a list and a cancellation', async () => {
    const { url } = await start({ auth: AUTH, tasks: { pollIntervalMs: 10 } });
    const asked: any[] = [];
    const client = await connect('2025', url, { headers: as('ann'), elicit: (params) => accept(asked.push(params)) });
    expect(client.getServerCapabilities().tasks).toEqual({ list: {}, cancel: {}, requests: { tools: { call: {} } } });
    const { tools } = await client.listTools();
    const support = (name: string) => tools.find((tool: any) => tool.name === name).execution?.taskSupport;
    expect(['plain', 'hold', 'ask'].map(support)).toEqual([undefined, 'optional', 'required']);

    const messages = await run(client, 'ask_thrice');
    const { taskId } = messages[0].task;
    const { result } = messages.at(-1);
    expect([textOf(result), result._meta[RELATED]]).toEqual(['1,2,3', { taskId }]);
    expect(asked.map(({ _meta }) => _meta[RELATED].taskId)).toEqual([taskId, taskId, taskId]);

    const held = await (await taskClient('core', url, as('ann'))).start('hold');
    expect(await client.experimental.tasks.cancelTask(held)).toMatchObject({ status: 'cancelled' });
    expect((await client.experimental.tasks.listTasks()).tasks).toMatchObject([{ taskId }, { taskId: held }]);
    await expect(client.experimental.tasks.getTaskResult(held, CallToolResultSchema)).rejects.toThrow('cancelled');
  });

  it('tells the official client what is wrong with the arguments', async () => {
    const { url, tasks } = await start();
    const { error } = (await run(await connect('2025', url), 'double')).at(-1);
    expect([error.code, error.message]).toEqual([-32602, expect.stringContaining('count')]);
    expect(await tasks.list()).toEqual([]);
  });

  it('asks again after an invalid answer', async () => {
    const { url } = await start({ tasks: { pollIntervalMs: 10 } });
    let count = 0;
    const client = await connect('2025', url, { elicit: () => accept(count++) });
    expect(textOf((await run(client, 'ask')).at(-1).result)).toBe('accept 1');
  });

  it('fails a task whose question the client refuses', async () => {
    const { url, tasks } = await start({ tasks: { pollIntervalMs: 10 } });
    const client = await connect('2025', url, { elicit: () => Promise.reject(new Error('No screen')) });
    expect((await run(client, 'ask')).at(-1).error.message).toContain('No screen');
    expect(await tasks.list()).toMatchObject([{ status: 'failed' }]);
  });

  it('keeps a question that gets no answer in time, for a later session', async () => {
    const { url } = await start({ limits: { answerTimeoutMs: 1000 } });
    const absent = await taskClient('core', url);
    const taskId = await absent.start('ask');
    expect((await absent.outcome(taskId)).error.data.limit).toBe('answerTimeoutMs');
    await fetch(url, { method: 'DELETE', headers: absent.session.headers });
    const client = await connect('2025', url, { elicit: () => accept(5) });
    expect(textOf(await client.experimental.tasks.getTaskResult(taskId, CallToolResultSchema))).toBe('accept 5');
  });

  it('runs a tool as a task only where both sides want that', async () => {
    const { url, tasks } = await start();
    for (const version of ['2025-11-25', '2025-06-18']) {
      const { call, result } = await openSession(url, { version });
      const current = version === '2025-11-25';
      const callTool = async (params: object) => (await call('tools/call', params)).body;
      expect('tasks' in result.capabilities).toBe(current);
      expect(textOf((await callTool({ name: 'double', arguments: { count: 1 } })).result)).toBe('{"count":2}');
      expect((await callTool({ name: 'ask' })).error.code).toBe(-32601);
      expect((await callTool({ name: 'plain', task: {} })).error?.code).toBe(current ? -32601 : undefined);
      expect((await call('tasks/get', { taskId: 'a' })).body.error.code).toBe(current ? -32602 : -32601);
      expect((await call('tasks/update', { taskId: 'a' })).body.error.code).toBe(-32601);
    }
    expect(await tasks.list()).toEqual([]);
  });

  it('is ignored by a server that declares none', async () => {
    const client = await taskClient('core', (await start({}, { providers: [NoTasks] })).url);
    expect(client.session.result.capabilities.tasks).toBeUndefined();
    expect(textOf((await client.call('plain')).result)).toBe('plain');
  });

  it('lets a client shorten the life of a task, and not lengthen it', async () => {
    const client = await taskClient('core', (await start({ tasks: { ttlMs: 60_000 } })).url);
    const lifeOf = async (task: any) => {
      const { result, error } = await client.call('hold', {}, task);
      return result?.task.ttl ?? error.code;
    };
    const asked = [{ ttl: 30_000.5 }, { ttl: 1e300 }, { ttl: null }, { ttl: 0 }, { ttl: '1' }, 'yes'];
    expect(await Promise.all(asked.map(lifeOf))).toEqual([30_001, 60_000, 60_000, -32602, -32602, -32602]);
  });

  it('lists a page at a time', async () => {
    const client = await taskClient('core', (await start({ auth: AUTH, limits: { pageSize: 2 } })).url, as('ann'));
    const ids = (await Promise.all([1, 2, 3, 4].map((count) => client.start('double', { count })))).sort();
    const first = (await client.send('tasks/list')).result;
    const second = (await client.send('tasks/list', { cursor: first.nextCursor })).result;
    expect([...first.tasks, ...second.tasks].map(({ taskId }) => taskId)).toEqual(ids);
    expect([first.tasks.length, second.nextCursor]).toEqual([2, undefined]);
    expect((await client.send('tasks/list', { cursor: 'x' })).error.code).toBe(-32602);
  });

  it('tells the session when the status changes', async () => {
    const { url, bench } = await start();
    const client = await taskClient('core', url);
    const stream = listenTo(await fetch(url, { headers: { ...client.session.headers, accept: 'text/event-stream' } }));
    const taskId = await client.start('hold');
    bench.open('job');
    await until(() => stream.messages.length);
    expect(stream.messages).toEqual([
      { jsonrpc: '2.0', method: 'notifications/tasks/status', params: await client.get(taskId) },
    ]);
    await stream.close();
  });

  it.each([
    ['before its stream began', false],
    ['and does not resume its stream', true],
  ])('frees the place of a wait whose client leaves %s', async (_when, streaming) => {
    const { url, app } = await start({ limits: streaming ? { keepAliveMs: 20, timeoutMs: 1000 } : {} });
    const client = await taskClient('core', url);
    const taskId = await client.start('hold');
    const waits = () =>
      app
        .get(McpConnections)
        .calls()
        .filter(({ method }) => method === 'tasks/result');
    const leave = new AbortController();
    const body = JSON.stringify(request('tasks/result', { taskId }));
    const sent = fetch(url, { method: 'POST', headers: client.session.headers, body, signal: leave.signal });
    await (streaming ? sent : until(() => waits().length));
    leave.abort();
    await sent.catch(() => {});
    await until(() => waits().length === 0);
    expect((await client.get(taskId)).status).toBe('working');
  });

  it('counts a wait for a result as a stream, whose cancellation leaves the task alone', async () => {
    const { url, bench } = await start({ limits: { maxStreams: 1 } });
    const client = await taskClient('core', url);
    const { headers } = client.session;
    const [asking, holding] = [await client.start('ask'), await client.start('hold')];
    const wait = request('tasks/result', { taskId: asking });
    const stream = listenTo(await send(url, wait, headers));
    expect((await client.outcome(holding)).error.data.limit).toBe('maxStreams');
    await send(url, { jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: wait.id } }, headers);
    await stream.done;
    bench.open('job');
    expect(textOf((await client.outcome(holding)).result)).toBe('done job');
    expect((await client.get(asking)).status).toBe('input_required');
  });
});
