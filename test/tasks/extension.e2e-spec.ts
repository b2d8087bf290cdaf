import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { TasksClientExtension } from '@modelcontextprotocol/client/ext/tasks';
import { until } from '../support/app';
import { connect, textOf } from '../support/clients';
import { CAPABILITIES, taskClient } from '../support/tasks';
import { listenTo, modern, modernRequest, send } from '../support/wire';
import { accept, describeBackends } from './workshops';

describeBackends('the tasks extension', (start) => {
  const begin = async (...options: Parameters<typeof start>) => {
    const shop = await start(...options);
    const client = await taskClient('extension', shop.url);
    const answer = (taskId: string, inputResponses: unknown) => client.send('tasks/update', { taskId, inputResponses });
    return { ...shop, client, answer };
  };

  it('serves the official client: a question, a result and a cancellation', async () => {
    const { url } = await start({ tasks: { pollIntervalMs: 10 } }, { platform: 'express' });
    const tasks = new TasksClientExtension();
    const client = new Client(
      { name: 'test', version: '1' },
      { capabilities: { elicitation: {} }, extensions: [tasks], versionNegotiation: { mode: { pin: '2026-07-28' } } },
    );
    await client.connect(new StreamableHTTPClientTransport(new URL(url)));
    const begun = async (name: string) => ((await tasks.callTool({ name })) as any).task.taskId;

    const asking = await begun('ask');
    await until(async () => (await tasks.get(asking)).status === 'input_required');
    await tasks.update(asking, { many: accept(3) } as any);
    expect(textOf(((await tasks.waitFor(asking)) as any).result)).toBe('accept 3');
    const holding = await begun('hold');
    await tasks.cancel(holding);
    expect((await tasks.waitFor(holding)).status).toBe('cancelled');
    expect((await tasks.callTool({ name: 'plain' })).kind).toBe('result');
    await client.close();
  });

  it('gives a client without it the result directly, or says what is missing', async () => {
    const { url, tasks } = await start();
    const client = await connect('2026', url);
    expect(client.getServerCapabilities().extensions).toEqual(CAPABILITIES.extensions);
    expect((await client.call('double', { count: 2 })).structuredContent).toEqual({ count: 4 });
    for (const [method, params] of [
      ['tools/call', { name: 'ask' }],
      ['tasks/get', { taskId: 'a' }],
      ['tasks/update', { taskId: 'a' }],
      ['tasks/cancel', { taskId: 'a' }],
      ['subscriptions/listen', { notifications: { taskIds: ['a'] } }],
    ] as const) {
      expect((await modern(url, method, params)).body.error).toMatchObject({
        code: -32021,
        data: { requiredCapabilities: { extensions: CAPABILITIES.extensions } },
      });
    }
    expect(await tasks.list()).toEqual([]);
  });

  it('has nothing of the older form', async () => {
    const { client } = await begin();
    const taskId = await client.start('hold');
    expect((await client.send('tasks/list')).error.code).toBe(-32601);
    expect((await client.send('tasks/result', { taskId })).error.code).toBe(-32601);
    expect(textOf((await client.send('tools/call', { name: 'plain', task: {} })).result)).toBe('job');
  });

  it('holds no worker while it waits for a person, and repeats no step', async () => {
    const { client, answer, bench } = await begin({ tasks: { concurrency: 1 } });
    const taskId = await client.start('ask');
    expect((await client.reach(taskId, 'input_required')).inputRequests).toMatchObject({
      many: { method: 'elicitation/create', params: { message: 'How many?', requestedSchema: { type: 'object' } } },
    });
    await client.outcome(await client.start('double', { count: 1 }));
    expect(Object.keys((await answer(taskId, { many: { action: 'decline' } })).result)).toEqual([
      'resultType',
      '_meta',
    ]);
    const end = await client.outcome(taskId);
    expect([textOf(end.result), end.inputRequests, bench.events]).toEqual([
      'decline undefined',
      undefined,
      ['step job'],
    ]);
  });

  it('takes answers in parts, and ignores those that were not asked for or come twice', async () => {
    const { client, answer } = await begin();
    const taskId = await client.start('ask_thrice');
    const open = async () => Object.keys((await client.reach(taskId, 'input_required')).inputRequests);
    expect(await open()).toEqual(['a', 'b']);
    expect((await answer(taskId, [])).error.code).toBe(-32602);
    await answer(taskId, { a: accept(1), c: accept(9), constructor: accept(9) });
    expect(await open()).toEqual(['b']);
    await Promise.all([answer(taskId, { a: accept(9), b: accept(2) }), answer(taskId, { b: accept(2) })]);
    expect(await open()).toEqual(['c']);
    await answer(taskId, { c: accept(3) });
    expect(textOf((await client.outcome(taskId)).result)).toBe('1,2,3');
    expect((await answer(taskId, { c: accept(9) })).error).toBeUndefined();
  });

  it('asks again after an invalid answer, under a new key and with the reason', async () => {
    const { client, answer, bench } = await begin();
    const taskId = await client.start('ask');
    await client.reach(taskId, 'input_required');
    await answer(taskId, { many: accept(0) });
    const { inputRequests, statusMessage } = await client.reach(taskId, 'input_required');
    const [key] = Object.keys(inputRequests);
    expect(key).not.toBe('many');
    expect(statusMessage).toMatch(/is invalid:\n.*count/);
    expect(inputRequests[key].params.message).toBe(`How many?\n\n${statusMessage}`);
    await answer(taskId, { many: accept(9), [key]: accept(2) });
    expect([textOf((await client.outcome(taskId)).result), bench.events]).toEqual(['accept 2', ['step job']]);
  });

  it('fails at the third invalid answer to one question', async () => {
    const { client, answer } = await begin();
    const taskId = await client.start('ask');
    const keys = new Set<string>();
    for (const wrong of [null, { action: 'maybe' }, accept('many')]) {
      const [key] = Object.keys((await client.reach(taskId, 'input_required')).inputRequests);
      await answer(taskId, { [key]: wrong });
      keys.add(key);
    }
    expect([keys.size, (await client.outcome(taskId)).error.code]).toEqual([3, -32602]);
  });

  it('fails a task whose client cannot be asked', async () => {
    const { client, url } = await begin();
    const capabilities = { extensions: CAPABILITIES.extensions };
    const { taskId } = (await modern(url, 'tools/call', { name: 'ask' }, { capabilities })).body.result;
    expect((await client.outcome(taskId)).error).toMatchObject({
      code: -32021,
      message: expect.stringContaining('elicitation'),
    });
  });

  it('notifies a listener of each state, as tasks/get shows it', async () => {
    const { client, answer, url } = await begin();
    const taskId = await client.start('ask_thrice');
    await client.reach(taskId, 'input_required');
    const filter = { notifications: { taskIds: [taskId, 'unknown'] } };
    const stream = listenTo(await send(url, ...modernRequest('subscriptions/listen', filter, CAPABILITIES)));
    const shows = (keys: string) =>
      until(() => Object.keys(stream.messages.at(-1)?.params.inputRequests ?? {}).join() === keys);
    await shows('a,b');
    expect(stream.messages[0].params.notifications).toEqual({ taskIds: [taskId] });
    await answer(taskId, { a: accept(1) });
    await shows('b');
    await answer(taskId, { b: accept(2) });
    await shows('c');
    await answer(taskId, { c: accept(3) });
    const { method, params } = await until(() => stream.messages.find((one) => one.params.status === 'completed'));
    const { resultType, ...task } = await client.get(taskId);
    expect([method, params]).toEqual(['notifications/tasks', { ...task, _meta: expect.anything() }]);
    await stream.close();
  });
});
