import { McpNotifier } from 'nestjs-mcp-module';
import { until } from '../support/app';
import { textOf } from '../support/clients';
import { describeRedis, RedisCable } from '../support/redis';
import { CAPABILITIES, taskClient } from '../support/tasks';
import { type Answer, follow, modern, openSession, post, request } from '../support/wire';
import { accept } from '../tasks/workshops';
import { useReplicas } from './cluster';

function expectOutage({ status, headers, body }: Answer): void {
  expect([status, headers.get('retry-after')]).toEqual([503, '1']);
  expect(body.error).toMatchObject({ message: expect.stringContaining('Redis'), data: { retryable: true } });
}

describeRedis('a replica that loses Redis', () => {
  const cluster = useReplicas();
  let cable: RedisCable;
  beforeEach(async () => void (cable = await RedisCable.to(cluster.redis.url)));
  afterEach(() => cable.close());

  it.each(['cut', 'hang'] as const)('refuses what needs it, serves the rest and recovers (%s)', async (fault) => {
    const other = await cluster.add({ tasks: { worker: false } });
    const { url, bench, logs } = await cluster.add({ via: cable.url });
    const client = await taskClient('extension', url);
    const session = await openSession(url);
    await session.call('resources/subscribe', { uri: 'notes://a' });
    const stream = await follow(url, session.headers);
    const taskId = await client.start('hold');
    await until(() => bench.count('start job'));

    cable[fault]();
    expectOutage(await client.raw('tasks/get', { taskId }));
    expectOutage(await client.raw('tasks/cancel', { taskId }));
    expectOutage(await client.raw('tools/call', { name: 'hold', arguments: { name: 'refused' } }));
    expectOutage(await session.call('ping'));
    expectOutage(await post(url, request('initialize', { protocolVersion: '2025-11-25' })));

    const round = async (more?: object) =>
      (await modern(url, 'tools/call', { name: 'confirm', ...more }, { capabilities: CAPABILITIES })).body.result;
    const { requestState } = await round();
    expect(textOf(await round({ requestState, inputResponses: { many: accept(2) } }))).toBe('2');
    expect((await modern(url, 'tools/list')).status).toBe(200);
    bench.open('job');
    other.app.get(McpNotifier).resourceUpdated('notes://a');

    cable.mend();
    expect(textOf((await client.outcome(taskId)).result)).toBe('done job');
    expect((await session.call('ping')).status).toBe(200);
    expect((await until(() => stream.messages[0])).params).toEqual({ uri: 'notes://a' });
    await client.outcome(await client.start('double', { count: 1 }));
    expect(bench.events).toEqual(['step job', 'start job', 'step confirm']);
    expect(logs).toEqual([expect.stringContaining('is unavailable')]);
  });

  it('starts without it, and lets no request past a rate limit that it cannot count', async () => {
    cable.cut();
    const { url } = await cluster.add({ via: cable.url, rateLimit: { limit: 9999, windowMs: 60_000 } });
    expectOutage(await modern(url, 'tools/call', { name: 'plain' }));
    cable.mend();
    await until(async () => (await modern(url, 'tools/call', { name: 'plain' })).status === 200);
    const client = await taskClient('extension', url);
    expect((await client.outcome(await client.start('double', { count: 1 }))).status).toBe('completed');
  });

  it('learns of a cancellation that it could not hear', async () => {
    const worker = await cluster.add({ via: cable.url });
    const client = await taskClient('extension', (await cluster.add({ tasks: { worker: false } })).url);
    const taskId = await client.start('hold');
    await until(() => worker.bench.count('start job'));
    cable.cut();
    await client.send('tasks/cancel', { taskId });
    cable.mend();
    await until(() => worker.bench.count('abort job'));
  });

  it('still shuts down, with a task running', async () => {
    const { url, bench, close } = await cluster.add({ via: cable.url });
    await (await taskClient('extension', url)).start('hold');
    await until(() => bench.count('start job'));
    cable.hang();
    await close();
    await until(() => cable.connections === 0);
    expect(bench.count('abort job')).toBe(1);
  });
});
