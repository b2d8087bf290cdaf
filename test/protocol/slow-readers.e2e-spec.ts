import { once } from 'node:events';
import { McpNotifier } from 'nestjs-mcp-module';
import { PLATFORMS, until } from '../support/app';
import { said } from '../support/caller';
import { NETWORK } from '../support/channels';
import { ERAS } from '../support/clients';
import { httpText, openSocket, rawSocket, readToEnd } from '../support/sockets';
import { modern, modernRequest, openSession, send } from '../support/wire';
import { serve, toolCall } from './servers';

const KiB = 1024;
const limits = { maxBufferedBytes: 256 * KiB };
/** 64 MiB: far more than the kernel holds for a socket. */
const CHATTER = { tag: 'a', count: 1024, size: 64 * KiB };

describe.each(PLATFORMS)('on %s', (platform) => {
  describe('a reader that stalls is cut off', () => {
    it.each(ERAS)("from a call's stream in %s", async (era) => {
      const { url, journal } = await serve(platform, { limits });
      const [body, headers] = await toolCall(url, era, 'chatter', CHATTER);
      const socket = await rawSocket(url, httpText('POST /mcp', headers, body));
      // To a 2025 call, a lost connection is no cancellation.
      expect(await until(() => journal.of('a')[0])).toBe(era === '2026' ? 'cut' : 'finished');
      expect((await readToEnd(socket)).length).toBeLessThan((CHATTER.count * CHATTER.size) / 2);
    });

    it('from a WebSocket', async () => {
      const { url, journal } = await serve(platform, { limits });
      const socket = await openSocket(url);
      socket.pause();
      socket.send(JSON.stringify((await toolCall(url, '2026', 'chatter', CHATTER))[0]));
      expect(await until(() => journal.of('a')[0])).toBe('cut');
      socket.terminate();
    });

    it('from the SSE of 2024', async () => {
      const { url, journal } = await serve(platform, { limits });
      const socket = await rawSocket(url, httpText('GET /mcp/sse', {}));
      let text = '';
      const query = await until(() => /\?sessionId=\S+/.exec((text += socket.read() ?? ''))?.[0]);
      await send(url + query, (await toolCall(url, '2026', 'chatter', CHATTER))[0]);
      expect(await until(() => journal.of('a')[0])).toBe('cut');
    });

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
