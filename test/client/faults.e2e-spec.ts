import { setTimeout as delay } from 'node:timers/promises';
import { firstValueFrom, lastValueFrom } from 'rxjs';
import { eventually } from '../support/app';
import { textOf } from '../support/clients';
import { failing, said, ScriptedUpstream, tool } from './scripted-upstream';
import { boot, collect } from './upstreams';

const SSE = { 'content-type': 'text/event-stream' };

async function setUp(on: Parameters<typeof ScriptedUpstream.start>[0] = {}, options = {}) {
  const upstream = await ScriptedUpstream.start(on);
  return { upstream, ...(await boot({ url: upstream.url, era: '2025', ...options })) };
}

describe('the connection', () => {
  it('opens on first use, is shared, and ends its session at shutdown', async () => {
    const { upstream, client, app } = await setUp();
    expect(upstream.received).toEqual([]);
    await Promise.all([client.callTool('work'), client.callTool('work'), client.listTools()]);
    expect(['initialize', 'tools/list', 'tools/call'].map((method) => upstream.count(method))).toEqual([1, 1, 2]);

    const completed = lastValueFrom(client.listChanged, { defaultValue: 'completed' });
    await app.close();
    expect(await completed).toBe('completed');
    expect(upstream.sessions.size).toBe(0);
    await eventually(() => expect(upstream.streams.size).toBe(0));
  });

  it('fails while the upstream is down, and works once it is up', async () => {
    const { upstream, client } = await setUp();
    await upstream.stop();
    await expect(client.callTool('work')).rejects.toThrow(/"up" is unavailable: connect ECONNREFUSED/);
    await upstream.listen();
    expect(textOf(await client.callTool('work'))).toBe('done');
  });

  it('is renewed when the session is lost, and the call then runs once', async () => {
    const work = jest.fn(() => said('done'));
    const { upstream, client } = await setUp({ 'tools/call': work });
    await client.listTools();
    upstream.sessions.clear();
    expect(textOf(await client.callTool('work'))).toBe('done');
    expect([upstream.count('initialize'), work.mock.calls.length]).toEqual([2, 1]);
  });

  it('is tried again with growing pauses, and the failure is logged once', async () => {
    const { upstream, client, warnings } = await setUp({}, { backoffMs: 40, maxBackoffMs: 5000 });
    const times: number[] = [];
    upstream.refuse = () => (times.push(performance.now()), 503);
    collect(client.listChanged);
    await eventually(() => expect(times.length).toBeGreaterThanOrEqual(5));
    for (const n of [1, 2, 3, 4]) expect(times[n] - times[n - 1]).toBeGreaterThan(28 * 2 ** (n - 1));
    expect(warnings).toEqual([expect.stringContaining('HTTP 503')]);
  });

  it('gives up on a handshake that hangs', async () => {
    const { upstream, client } = await setUp({}, { connectTimeoutMs: 50, token: () => new Promise(() => {}) });
    await expect(client.listTools()).rejects.toMatchObject({ reason: 'unavailable' });
    expect(upstream.received).toEqual([]);
  });

  it('subscribes to a resource once for all watchers, again after a restart, and then no more', async () => {
    const seen = jest.fn();
    const { upstream, client } = await setUp({
      // The first update overtakes this answer.
      'resources/subscribe': () => eventually(() => expect(seen).toHaveBeenCalled()).then(() => ({})),
      'resources/unsubscribe': () => ({}),
    });
    const watchers = [1, 2].map(() => client.watchResource('a://1').subscribe(seen));
    await eventually(() => expect([upstream.count('resources/subscribe'), upstream.streams.size]).toEqual([1, 1]));
    upstream.notify('resources/updated', { uri: 'a://other' });
    upstream.notify('resources/updated', { uri: 'a://1' });
    await eventually(() => expect(seen.mock.calls).toEqual([['a://1'], ['a://1']]));
    await delay(100);
    expect(seen).toHaveBeenCalledTimes(2);

    await upstream.stop();
    await upstream.listen();
    await eventually(() => expect(seen).toHaveBeenCalledTimes(4));
    expect(upstream.count('resources/subscribe')).toBe(2);
    for (const watcher of watchers) watcher.unsubscribe();
    await eventually(() => expect(upstream.count('resources/unsubscribe')).toBe(1));
  });

  it('fails a watcher that the upstream refuses', async () => {
    const { client } = await setUp();
    await expect(firstValueFrom(client.watchResource('a://1'))).rejects.toMatchObject({ code: -32601 });
  });
});

describe.each([
  ['the socket breaks', (reply: any) => reply.destroy()],
  ['the stream ends early', (reply: any) => reply.writeHead(200, SSE).end(': bye\n\n')],
  ['a proxy answers 502', (reply: any) => reply.writeHead(502).end('<h1>Bad Gateway</h1>')],
])('a call during which %s', (_name, fault) => {
  it.each([
    [{}, undefined, 1],
    [{ idempotentHint: true }, undefined, 3],
    [{ idempotentHint: true }, false, 1],
    [{}, true, 3],
  ])('with annotations %j and idempotent %s is sent %i times', async (annotations, idempotent, times) => {
    const { upstream, client } = await setUp(
      {
        'tools/list': () => ({ tools: [tool('work', { annotations })] }),
        'tools/call': (_, reply) => void fault(reply),
      },
      { retries: 2 },
    );
    await expect(client.callTool('work', {}, { idempotent })).rejects.toMatchObject({ reason: 'interrupted' });
    expect(upstream.count('tools/call')).toBe(times);
  });
});

describe('a call', () => {
  it.each(['time-out', 'signal', 'unsubscribe'])(
    'is cancelled upstream by its %s, and frees its stream',
    async (how) => {
      let open = 0;
      const { upstream, client } = await setUp({
        'tools/call': (_, reply) =>
          void (
            open++,
            reply
              .on('close', () => open--)
              .writeHead(200, SSE)
              .flushHeaders()
          ),
      });
      await client.listTools();
      const controller = new AbortController();
      if (how === 'time-out') {
        await expect(client.callTool('work', {}, { timeoutMs: 500 })).rejects.toThrow('timed out: no answer in 500 ms');
      } else if (how === 'signal') {
        const call = client.callTool('work', {}, { signal: controller.signal });
        await eventually(() => expect(open).toBe(1));
        controller.abort('enough');
        await expect(call).rejects.toBe('enough');
      } else {
        const subscription = client.observeTool('work').subscribe();
        await eventually(() => expect(open).toBe(1));
        subscription.unsubscribe();
      }
      await eventually(() => expect([upstream.count('notifications/cancelled'), open]).toEqual([1, 0]));
      expect(upstream.count('tools/call')).toBe(1);
    },
  );

  it('is not sent with a spent signal, a bad time-out or arguments that are no JSON', async () => {
    const { upstream, client } = await setUp();
    await expect(client.callTool('work', {}, { signal: AbortSignal.abort('late') })).rejects.toBe('late');
    await expect(client.callTool('work', {}, { timeoutMs: NaN })).rejects.toThrow('timeoutMs must be a positive');
    await expect(client.callTool('work', { n: 1n })).rejects.toThrow('BigInt');
    expect(upstream.received).toEqual([]);
  });

  it("carries the upstream's error, and is not tried again", async () => {
    const { upstream, client } = await setUp({ 'tools/call': failing({ code: 7, message: 'No', data: { why: 1 } }) });
    const error = { upstream: 'up', reason: 'rejected', code: 7, detail: 'No', data: { why: 1 } };
    await expect(client.callTool('work', {}, { idempotent: true })).rejects.toMatchObject(error);
    expect(upstream.count('tools/call')).toBe(1);
  });

  it('refuses a malformed result', async () => {
    const { client } = await setUp({ 'tools/call': () => ({ content: 'text' }) });
    await expect(client.callTool('work')).rejects.toMatchObject({ reason: 'invalid' });
  });
});

describe('a 2025 task', () => {
  const task = (status: string) => ({
    taskId: 't',
    status,
    ttl: null,
    createdAt: '',
    lastUpdatedAt: '',
    pollInterval: 1,
  });
  const script = (status: () => string) => ({
    'tools/list': () => ({ tools: [tool('work', { execution: { taskSupport: 'optional' } })] }),
    'tools/call': (params: any) => (params.task ? { task: task('working') } : said('plain')),
    'tasks/get': () => task(status()),
    'tasks/result': () => said('from the task'),
    'tasks/cancel': () => task('cancelled'),
  });

  it('is made on request, and awaited through a restart', async () => {
    let status = 'working';
    const { upstream, client } = await setUp(script(() => status));
    expect(textOf(await client.callTool('work'))).toBe('plain');
    const call = client.callTool('work', {}, { task: true });
    await eventually(() => expect(upstream.count('tasks/get')).toBeGreaterThan(0));
    await upstream.stop();
    status = 'completed';
    await upstream.listen();
    expect(textOf(await call)).toBe('from the task');
    expect(upstream.count('tools/call')).toBe(2);
  });

  it('is cancelled with its call, but not with a later wait for it', async () => {
    const { upstream, client } = await setUp(script(() => 'working'));
    const giveUp = (controller = new AbortController()) => ({
      signal: controller.signal,
      onTask: () => controller.abort('enough'),
    });
    await expect(client.awaitTask('t', giveUp())).rejects.toBe('enough');
    await client.listTools();
    expect(upstream.count('tasks/cancel')).toBe(0);
    await expect(client.callTool('work', {}, { task: true, ...giveUp() })).rejects.toBe('enough');
    await eventually(() => expect(upstream.count('tasks/cancel')).toBe(1));
  });
});

describe('a listing', () => {
  it('has all pages, without malformed entries', async () => {
    const { client, warnings } = await setUp({
      'tools/list': (params) =>
        params?.cursor ? { tools: [tool('b')] } : { tools: [tool('a'), { name: 'broken' }], nextCursor: 'next' },
    });
    expect((await client.listTools()).map(({ name }) => name)).toEqual(['a', 'b']);
    expect(warnings).toEqual([expect.stringContaining('{"name":"broken"}')]);
    expect(await client.listResourceTemplates()).toEqual([]);
  });

  it('is kept until the list changes, and no caller can alter it', async () => {
    const { upstream, client } = await setUp({}, { ttlMs: 60_000 });
    const changes = collect(client.listChanged);
    (await client.listTools()).pop();
    upstream.on['tools/list'] = () => ({ tools: [tool('new')] });
    expect(await client.listTools()).toMatchObject([{ name: 'work' }]);
    await eventually(() => expect(upstream.streams.size).toBe(1));
    upstream.notify('tools/list_changed');
    await eventually(() => expect(changes).toEqual(['tools']));
    expect(await client.listTools()).toMatchObject([{ name: 'new' }]);
  });

  it('expires by the ttlMs that the upstream states', async () => {
    const { upstream, client } = await setUp({ 'tools/list': () => ({ tools: [], ttlMs: 20 }) }, { ttlMs: 60_000 });
    await client.listTools();
    await delay(30);
    await client.listTools();
    expect(upstream.count('tools/list')).toBe(2);
  });
});

describe('credentials', () => {
  it('go with each request, and a refused token is renewed', async () => {
    let current = 'old';
    const token = (refused: boolean) => (refused ? (current = 'new') : current);
    const { upstream, client } = await setUp({}, { headers: { 'X-Tenant': 'a' }, token });
    await client.listTools();
    upstream.refuse = ({ authorization }) => (authorization === 'Bearer new' ? undefined : 401);
    expect(textOf(await client.callTool('work'))).toBe('done');
    expect(upstream.received[0].headers.authorization).toBe('Bearer old');
    expect(new Set(upstream.received.map(({ headers }) => headers['x-tenant']))).toEqual(new Set(['a']));
  });

  it('can come from a provider of the official client', async () => {
    const { upstream, client } = await setUp({}, { authProvider: { token: async () => 'provided' } });
    await client.listTools();
    expect(upstream.received[0].headers.authorization).toBe('Bearer provided');
  });

  it.each([undefined, '2025'])('that are refused fail the request with the status (era %s)', async (era) => {
    const { upstream, client } = await setUp({}, { era, token: () => 'wrong' });
    upstream.refuse = () => 401;
    await expect(client.listTools()).rejects.toMatchObject({ reason: 'rejected', status: 401 });
  });

  it.each([
    [() => Promise.reject(new Error('vault is sealed')), /token provider failed: vault is sealed$/],
    [() => 'secret\nvalue', /: its token is not printable ASCII$/],
  ])('that cannot be had are reported, and never quoted', async (token, message) => {
    const { client } = await setUp({}, { token, era: undefined });
    await expect(client.listTools()).rejects.toThrow(message);
  });
});
