import { once } from 'node:events';
import { McpNotifier } from 'nestjs-mcp-module';
import { PLATFORMS, until } from '../support/app';
import { said } from '../support/caller';
import { NETWORK } from '../support/channels';
import { ERAS } from '../support/clients';
import { httpText, openSocket, rawSocket } from '../support/sockets';
import { listenTo, modern, modernRequest, openSession, send } from '../support/wire';
import { serve, startCall, toolCall } from './servers';

const KiB = 1024;
const limits = { maxBufferedBytes: 256 * KiB };
/** 64 MiB: far more than the kernel holds for a socket. */
const CHATTER = { tag: 'a', count: 1024, size: 64 * KiB };

describe.each(PLATFORMS)('on %s', (platform) => {
  describe('a reader that falls behind loses log messages, is told how many, and gets the result', () => {
    function expectAccounted(messages: any[]) {
      const [notice, reply] = messages.slice(-2);
      const dropped = Number(/^(\d+) log .* dropped.*maxBufferedBytes/.exec(notice.params.data)![1]);
      expect(dropped).toBeGreaterThan(CHATTER.count / 2);
      expect([messages.length - 2 + dropped, reply.result.isError]).toEqual([CHATTER.count, undefined]);
    }

    it.each(ERAS)("on a call's stream in %s", async (era) => {
      const { url, journal } = await serve(platform, { limits });
      const response = await startCall(url, era, 'chatter', CHATTER);
      expect(await until(() => journal.of('a')[0])).toBe('finished');
      const stream = listenTo(response);
      await stream.done;
      expectAccounted(stream.messages);
    });

    it('on a stream that it has resumed', async () => {
      const { url, journal } = await serve(platform, { limits });
      const [body, headers] = await toolCall(url, '2025', 'chatter_later', CHATTER);
      const first = listenTo(await send(url, body, headers));
      const resumed = await fetch(url, { headers: { ...headers, 'last-event-id': await until(() => first.ids[0]) } });
      journal.open({ tag: 'gate' } as any);
      await until(() => journal.of('a')[0]);
      const stream = listenTo(resumed);
      await stream.done;
      expectAccounted(stream.messages);
    });

    it('on a WebSocket', async () => {
      const { url, journal } = await serve(platform, { limits });
      const socket = await openSocket(url);
      const messages: any[] = [];
      socket.on('message', (data: Buffer) => messages.push(JSON.parse(data.toString()))).pause();
      socket.send(JSON.stringify((await toolCall(url, '2026', 'chatter', CHATTER))[0]));
      expect(await until(() => journal.of('a')[0])).toBe('finished');
      socket.resume();
      await until(() => messages.at(-1)?.result);
      expectAccounted(messages);
      socket.terminate();
    });
  });

  it('cuts off a reader that never takes the rest of a reply', async () => {
    const { url, app, journal } = await serve(platform, { limits: { ...limits, keepAliveMs: 20 } });
    const [body, headers] = await toolCall(url, '2026', 'chatter', CHATTER);
    const accepted = once(app.getHttpServer(), 'connection');
    await rawSocket(url, httpText('POST /mcp', headers, body));
    await once((await accepted)[0], 'close');
    expect(journal.of('a')).toEqual(['finished']);
  });

  describe('a reader that stalls is cut off', () => {
    it.each(ERAS)('from its notifications in %s, and gives up its place', async (era) => {
      const { url, app } = await serve(platform, { limits: { ...limits, maxStreams: 1 } });
      const uri = `notes://${'x'.repeat(8000)}`;
      const [body, headers] = modernRequest('subscriptions/listen', {
        notifications: { resourceSubscriptions: [uri] },
      });
      const session = await openSession(url);
      await session.call('resources/subscribe', { uri });
      const text = era === '2026' ? httpText('POST /mcp', headers, body) : httpText('GET /mcp', session.headers);
      await once(await rawSocket(url, text), 'readable');
      const statusOfNext = () => fetch(`${url}/sse`).then(async (next) => (await next.body!.cancel(), next.status));
      expect(await statusOfNext()).toBe(429);
      await until(async () => {
        for (let sent = 0; sent < 25; sent++) app.get(McpNotifier).resourceUpdated(uri);
        return (await statusOfNext()) === 200;
      });
      expect((await modern(url, 'tools/list')).status).toBe(200);
    });

    it('from a WebSocket on which it asks for ever more', async () => {
      const { url } = await serve(platform, { limits: { ...limits, maxStreams: 1 } });
      const socket = await openSocket(url);
      socket.pause();
      const [body] = await toolCall(url, '2026', 'big', { size: 512 * KiB });
      for (let id = 0; id < 100; id++) socket.send(JSON.stringify({ ...body, id }));
      (await until(() => openSocket(url).catch(() => undefined))).terminate();
      socket.terminate();
    });
  });

  it.each(NETWORK)('a reader that keeps up gets replies that are larger than the bound, on %s', async (transport) => {
    const size = 6 * KiB * KiB;
    const { caller } = await serve(platform);
    const client = await caller('2026', transport);
    const replies = await Promise.all([
      client.call('big', { size }),
      client.call('big', { size }),
      client.call('steps'),
    ]);
    expect(replies.map((reply) => said(reply).length)).toEqual([size, size, 4]);
  });
});
