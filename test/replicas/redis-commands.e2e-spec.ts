import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Redis } from 'ioredis';
import { McpNotifier } from 'nestjs-mcp-module';
import { until } from '../support/app';
import { describeRedis, RedisCable } from '../support/redis';
import { CAPABILITIES, taskClient } from '../support/tasks';
import { follow, modern, openSession, post, request } from '../support/wire';
import { accept, as, AUTH } from '../tasks/workshops';
import { useReplicas } from './cluster';

/** The first figure of each row of the table in the docs. */
function documented(): Record<string, number> {
  const page = readFileSync(join(__dirname, '../../docs/guides/scaling.md'), 'utf8');
  return Object.fromEntries([...page.matchAll(/^\| (.+?) +\| +(\d+) \|/gm)].map(([, row, n]) => [row, Number(n)]));
}

describeRedis('the commands that a replica sends to Redis', () => {
  const cluster = useReplicas();
  let cable: RedisCable;
  let monitor: Redis;
  let seen: { args: string[]; source: string }[];
  beforeEach(async () => {
    seen = [];
    cable = await RedisCable.to(cluster.redis.url);
    monitor = await cluster.redis.client.monitor();
    monitor.on('monitor', (_time, args, source) => seen.push({ args, source }));
  });
  afterEach(async () => {
    monitor.disconnect();
    await cable.close();
  });

  /** What came through the cable during `action`, until it fell silent. */
  async function sentBy(action: () => unknown): Promise<string[][]> {
    const flush = async () => {
      const mark = randomUUID();
      await new Promise((resolve) => setTimeout(resolve, 100));
      await cluster.redis.client.echo(mark);
      await until(() => seen.some(({ args }) => args[1] === mark));
      return seen.splice(0).flatMap(({ args, source }) => (cable.addresses.has(source) ? [args] : []));
    };
    while ((await flush()).length > 0);
    await action();
    const sent: string[][] = [];
    for (let more = await flush(); more.length > 0; more = await flush()) sent.push(...more);
    return sent;
  }

  it('are none for 2026 requests, and one each where a rate limit is on', async () => {
    const common = { via: cable.url, auth: AUTH, tasks: { worker: false } };
    const free = await cluster.add(common);
    const limited = await cluster.add({ ...common, rateLimit: { limit: 999, windowMs: 60_000 } });
    const fifty = async (url: string) => {
      const ask = async (method: string, params?: object) => {
        const { result } = (await modern(url, method, params, { headers: as('ann'), capabilities: CAPABILITIES })).body;
        expect(result).toBeDefined();
        return result;
      };
      for (let n = 0; n < 10; n++) {
        await ask('tools/call', { name: 'plain', _meta: { progressToken: 1 } });
        await ask('tools/list');
        await ask('resources/read', { uri: 'notes://a' });
        const { requestState } = await ask('tools/call', { name: 'confirm' });
        await ask('tools/call', { name: 'confirm', requestState, inputResponses: { many: accept(1) } });
      }
    };
    expect(await sentBy(() => fifty(free.url))).toEqual([]);
    expect(await sentBy(() => fifty(limited.url))).toHaveLength(50);
    expect(documented()).toMatchObject({ '2026 call, list, read or round of questions': 0, 'A rate limit adds': 1 });
  });

  it('are as many as the docs say', async () => {
    const { url, app, bench } = await cluster.add({ via: cable.url, tasks: { worker: false } });
    const worker = await cluster.add();
    const client = await taskClient('extension', url);
    const counts: Record<string, number> = {};
    const count = async (row: string, action: () => unknown) => void (counts[row] = (await sentBy(action)).length);
    let session!: Awaited<ReturnType<typeof openSession>>;
    let taskId = await client.start('ask');
    await client.reach(taskId, 'input_required');

    await count('`tasks/update`', () => client.send('tasks/update', { taskId, inputResponses: { many: accept(1) } }));
    await client.outcome(taskId);
    await worker.close();
    await count('A call that becomes a task', async () => (taskId = await client.start('hold')));
    await count('`tasks/get`', () => client.get(taskId));
    await count('`tasks/cancel`', () => client.send('tasks/cancel', { taskId }));
    await count('`initialize`', async () => (session = await openSession(url)));
    await count('2025 request with a JSON reply', () => session.call('tools/call', { name: 'plain' }));
    bench.open('job');
    const streamed = { name: 'hold', _meta: { progressToken: 1 } };
    await count('2025 request that streams one notification', () => session.call('tools/call', streamed));
    const answer = { jsonrpc: '2.0', id: request('ping').id, result: {} };
    await count('2025 answer or cancellation', () => post(url, answer, session.headers));
    await count('2025 `resources/subscribe`', () => session.call('resources/subscribe', { uri: 'notes://a' }));
    await count("Opening a session's stream", () => follow(url, session.headers));
    await count('A notification from the app', () => app.get(McpNotifier).resourceUpdated('notes://a'));
    expect(documented()).toMatchObject(counts);
  });

  it('are as many as the docs say for a worker, beside those of BullMQ', async () => {
    await cluster.add({ via: cable.url });
    const client = await taskClient('extension', (await cluster.add({ tasks: { worker: false } })).url);
    const run = async () => (await client.outcome(await client.start('double', { count: 1 }))).taskId;
    let taskId = await run();
    const sent = await sentBy(async () => (taskId = await run()));
    const own = sent.map(String).filter((command) => command.includes(taskId) && !command.includes(':jobs:'));
    expect(own).toHaveLength(documented()['Running a task, on its worker']);
  });

  it('queue a task that seems forgotten once, however often it is polled', async () => {
    const client = await taskClient('extension', (await cluster.add({ via: cable.url, tasks: { worker: false } })).url);
    const taskId = await client.start('double', { count: 1 });
    const { client: redis } = cluster.redis;
    await redis.del(await redis.keys(`${cluster.prefix}:*:jobs:*`));
    const [key] = await redis.keys(`${cluster.prefix}:*:task:*`);
    await redis.hset(key, 'task', JSON.stringify({ ...JSON.parse((await redis.hget(key, 'task'))!), updatedAt: 0 }));

    const sent = await sentBy(async () => {
      for (let polls = 0; polls < 10; polls++) await client.get(taskId);
    });
    expect(sent).toHaveLength(11);
    await cluster.add();
    expect((await client.outcome(taskId)).status).toBe('completed');
  });
});
