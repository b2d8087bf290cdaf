import { once } from 'node:events';
import { type IncomingMessage, request as httpRequest } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { McpConnections, type McpModuleOptions } from 'nestjs-mcp-module';
import { FORCE_CLOSE, PLATFORMS, type RunningApp, startApp, until } from '../support/app';
import { NETWORK, open, type SocketChannel, type StdioChannel } from '../support/channels';
import { listenTo, modernRequest, openSession, post, request, send } from '../support/wire';
import { serverOf } from './desk';
import { HELLO, onStdio } from './servers';

const naming = (limit: string, max: number) => ({ message: expect.stringContaining(limit), data: { limit, max } });
const chatter = (count: number, bytes: number) =>
  request('tools/call', { name: 'chatter', arguments: { count, bytes } });
/** Far more than a socket's own buffers hold. */
const flood = () => chatter(400, 100_000);

describe.each(PLATFORMS)('the limits on what a server holds, on %s', (platform) => {
  let server: RunningApp;
  const start = async (limits: McpModuleOptions['limits']) =>
    (server = await startApp(platform, serverOf({ limits }), FORCE_CLOSE)).url;
  const follow = (headers: object) => fetch(server.url, { headers: { accept: 'text/event-stream', ...headers } });
  const running = () => server.app.get(McpConnections).calls().length;
  afterEach(() => server.app.close());

  it('caps sessions without harming those that exist, or stateless clients', async () => {
    const url = await start({ maxSessions: 2 });
    const [first, second] = [await openSession(url), await openSession(url)];
    const refused = await post(url, request('initialize', HELLO));
    expect(refused).toMatchObject({ status: 429, body: { error: naming('maxSessions', 2) } });
    expect((await second.call('ping')).status).toBe(200);
    expect((await post(url, ...modernRequest('tools/list'))).status).toBe(200);
    await fetch(url, { method: 'DELETE', headers: first.headers });
    expect((await post(url, request('initialize', HELLO))).status).toBe(200);
  });

  it('forgets an idle session, but not one that listens', async () => {
    const url = await start({ sessionIdleMs: 1000, keepAliveMs: 50 });
    const [idle, listening] = [await openSession(url), await openSession(url)];
    const stream = listenTo(await follow(listening.headers));
    await sleep(1300);
    expect((await idle.call('ping')).status).toBe(404);
    expect((await listening.call('ping')).status).toBe(200);
    expect(stream.text).toContain(':\n\n');
  });

  it('keeps a session that listens when its idle time is shorter than the keep-alive', async () => {
    const session = await openSession(await start({ sessionIdleMs: 1000 }));
    listenTo(await follow(session.headers));
    await sleep(1300);
    expect((await session.call('ping')).status).toBe(200);
  });

  it('counts streams of every kind together, and frees the place of a dropped one', async () => {
    const url = await start({ maxStreams: 4 });
    const session = await openSession(url);
    const listen = () => send(url, ...modernRequest('subscriptions/listen', { notifications: {} }));
    const held = [
      listenTo(await listen()),
      listenTo(await follow(session.headers)),
      await open('sse', url),
      await open('websocket', url),
    ];
    const refusal = { status: 429, error: naming('maxStreams', 4) };
    for (const response of [await listen(), await follow((await openSession(url)).headers)]) {
      expect({ status: response.status, ...((await response.json()) as object) }).toMatchObject(refusal);
    }
    await expect(open('sse', url)).rejects.toMatchObject(refusal);
    await expect(open('websocket', url)).rejects.toMatchObject(refusal);
    expect((await session.call('ping')).status).toBe(200);

    for (const stream of held) {
      await stream.close();
      await until(() => open('websocket', url).catch(() => undefined));
    }
  });

  it.each([
    ['replayEvents', { replayEvents: 3 }, 0, 3],
    ['replayBytes', { replayBytes: 2500 }, 0, 3],
    ['replayMs', { replayMs: 100 }, 200, 0],
    ['none', {}, 0, 11],
  ])('replays no more than its limit allows: %s', async (_name, limits, waitMs, replayed) => {
    const url = await start(limits);
    const { headers } = await openSession(url);
    const first = listenTo(await send(url, chatter(10, 1000), headers));
    await first.done;
    await sleep(waitMs);
    const again = await (await follow({ ...headers, 'last-event-id': first.ids[0] })).text();
    expect(again.match(/^data: \{/gm) ?? []).toHaveLength(replayed);
  });

  it('refuses a body without a length once it passes the limit', async () => {
    const upload = httpRequest(await start({ maxMessageBytes: 1000 }), { method: 'POST' });
    upload.write(' '.repeat(1001));
    const [response] = (await once(upload, 'response')) as [IncomingMessage];
    expect(response.statusCode).toBe(413);
    expect(JSON.parse(String(await response.toArray())).error).toMatchObject(naming('maxMessageBytes', 1000));
    upload.destroy();
  });

  it('closes a WebSocket whose frame is more than twice the limit', async () => {
    const channel = (await open('websocket', await start({ maxMessageBytes: 1000 }))) as SocketChannel;
    await channel.write(' '.repeat(2001));
    expect(await until(() => channel.code)).toBe(1009);
  });

  it('drops logs for a reader of the SSE of 2024 that falls behind, and delivers the result', async () => {
    await start({ maxBufferedBytes: 200_000 });
    const [response] = (await once(httpRequest(server.url).end(), 'response')) as [IncomingMessage];
    response.on('error', () => {});
    const url = new URL(/data: (.+)/.exec(await until(() => response.read()))![1], server.url).href;
    await post(url, request('initialize', HELLO));
    await post(url, flood());
    await until(() => running() === 0);
    let tail = '';
    response.on('data', (chunk) => (tail = (tail + chunk).slice(-1000)));
    await until(() => /\d+ log and progress messages were dropped.*"result"/s.test(tail));
  });

  it.each(NETWORK)('ends a call that outlasts the grace time of a shutdown, on %s', async (transport) => {
    const channel = await open(transport, await start({ shutdownGraceMs: 50 }));
    const reply = channel.tool('hang');
    await until(running);
    await server.app.close();
    expect((await reply).error).toMatchObject({ code: -31503, message: expect.stringContaining('shutting down') });
  });
});

describe('a server on stdio', () => {
  let channel: StdioChannel;
  afterEach(() => channel.close());

  it('drops logs that come faster than its client reads, and delivers the result', async () => {
    channel = onStdio({ limits: { maxBufferedBytes: 200_000 } });
    await channel.call('initialize', HELLO);
    const { stdout } = channel.process.child;
    let tail = '';
    // The client takes a chunk every 20 ms, and the tool logs more than that each millisecond.
    stdout.removeAllListeners('data').on('data', (chunk) => {
      tail = (tail + chunk).slice(-1000);
      stdout.pause();
      setTimeout(() => stdout.resume(), 20);
    });
    await channel.send(chatter(100, 100_000));
    await until(() => /\d+ log and progress messages were dropped.*"result"/s.test(tail));
  });

  it('caps its streams, and the grace time when its input ends', async () => {
    channel = onStdio({ limits: { maxStreams: 1, shutdownGraceMs: 50 } });
    await channel.send(modernRequest('subscriptions/listen', { notifications: {} })[0]);
    const { error } = await channel.modern('subscriptions/listen', { notifications: {} });
    expect(error).toMatchObject(naming('maxStreams', 1));
    const reply = channel.tool('hang');
    channel.process.child.stdin.end();
    expect((await reply).error.code).toBe(-31503);
  });
});
