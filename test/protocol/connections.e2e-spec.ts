import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { APP_GUARD } from '@nestjs/core';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { io } from 'socket.io-client';
import { WebSocket, WebSocketServer } from 'ws';
import { PLATFORMS, until } from '../support/app';
import { said } from '../support/caller';
import { afterTest } from '../support/cleanup';
import { httpText, openSocket, rawSocket, readToEnd } from '../support/sockets';
import { modernRequest, post, request } from '../support/wire';
import { serve } from './servers';

@WebSocketGateway({ path: '/chat' })
class ChatGateway {
  @SubscribeMessage('hello')
  hello() {
    return 'Hello to you';
  }
}

const guardOf = (canActivate: (request: any) => unknown) => ({
  provide: APP_GUARD,
  useValue: {
    canActivate: (context: any) => context.getType() !== 'http' || canActivate(context.switchToHttp().getRequest()),
  },
});
const exchange = async (socket: WebSocket, data: string | Buffer) => {
  socket.send(data);
  return JSON.parse(String((await once(socket, 'message'))[0]));
};

describe.each(PLATFORMS)('on %s', (platform) => {
  describe.each(['sse', 'websocket'] as const)('%s', (transport) => {
    it('is off unless it is asked for', async () => {
      const { caller } = await serve(platform, { transports: undefined });
      await expect(caller('2025', transport)).rejects.toThrow(/response: 40[45]/);
    });

    it('can be the only transport', async () => {
      const { url, caller } = await serve(platform, { transports: [transport] });
      expect(said(await (await caller('2025', transport)).call('steps'))).toBe('done');
      expect((await post(url, request('ping'))).status).toBe(405);
    });

    it('checks the origin and the credential, and gives handlers the caller', async () => {
      const { caller } = await serve(platform, { auth: { verify: (id) => (id === 'ada' ? { id } : null) } });
      const authorization = 'Bearer ada';
      await expect(caller('2025', transport, { authorization, origin: 'https://other.example' })).rejects.toThrow(
        '403',
      );
      await expect(caller('2025', transport)).rejects.toThrow('401');
      await expect(caller('2025', transport, { authorization: 'Bearer bob' })).rejects.toThrow('401');
      const client = await caller('2025', transport, { authorization });
      client.startTool('wait', { tag: 'a' });
      await client.noted('a', 'waiting');
      expect((await client.request('test/calls')).result.calls).toMatchObject([{ user: { id: 'ada' } }]);
    });

    it("passes the app's global guards", async () => {
      const providers = [guardOf(({ headers }) => headers['x-key'] === 'right')];
      const { caller } = await serve(platform, {}, { providers });
      await expect(caller('2025', transport, { 'x-key': 'wrong' })).rejects.toThrow('403');
      expect(said(await (await caller('2025', transport, { 'x-key': 'right' })).call('steps'))).toBe('done');
    });

    it('ends when the credential lapses', async () => {
      const { caller } = await serve(platform, { auth: { verify: (id) => ({ id, exp: Date.now() / 1000 + 1.5 }) } });
      const client = await caller('2026', transport, { authorization: 'Bearer ada' });
      expect(await until(() => client.ended)).toBe(true);
    });

    it('is served under the global prefix, and takes one handshake', async () => {
      const server = await serve(platform, { path: 'v1/agent' }, { setup: (app) => app.setGlobalPrefix('api') });
      const client = await server.caller('2025', transport, {}, `${server.origin}/api/v1/agent`);
      expect((await client.request('initialize', { protocolVersion: '2025-11-25' })).error.code).toBe(-32600);
      expect(said(await client.call('steps'))).toBe('done');
    });
  });

  it("takes a POST to an SSE connection only from that connection's owner, while it is open", async () => {
    const { url } = await serve(platform, { auth: { verify: (id) => ({ id }) } });
    const reader = (await fetch(url, { headers: { authorization: 'Bearer ada' } })).body!.getReader();
    const [, query] = /^event: endpoint\ndata: (.+)\n\n/.exec(Buffer.from((await reader.read()).value!).toString())!;
    const statusAs = async (id: string) =>
      (await post(new URL(query, url).href, request('ping'), { authorization: `Bearer ${id}` })).status;
    expect([await statusAs('bob'), await statusAs('ada')]).toEqual([404, 202]);
    await reader.cancel();
    await until(async () => (await statusAs('ada')) === 404);
  });

  describe('a WebSocket', () => {
    it('speaks the subprotocol mcp, in text or binary frames, and outlives a bad message', async () => {
      const { url } = await serve(platform);
      await expect(openSocket(url, {}, 'chat')).rejects.toThrow(/subprotocol/);
      const socket = await openSocket(url);
      expect(socket.protocol).toBe('mcp');
      const latin = Buffer.from(JSON.stringify(request('ping', { word: 'Café' })), 'latin1');
      expect((await exchange(socket, latin)).error.message).toContain('not valid UTF-8');
      expect((await exchange(socket, '{')).error.code).toBe(-32700);
      expect((await exchange(socket, Buffer.from(JSON.stringify(request('ping', { word: '\uFFFD' }))))).result).toEqual(
        {},
      );
    });

    it('is pinged, and dropped when it does not answer', async () => {
      const { url } = await serve(platform, { limits: { keepAliveMs: 20 } });
      const socket = new WebSocket(url.replace('http', 'ws'), 'mcp', { autoPong: false });
      let pings = 0;
      await once(
        socket.on('ping', () => pings++),
        'close',
      );
      expect(pings).toBe(4);
    });

    it("leaves the app's other upgrades as they were", async () => {
      const { url } = await serve(platform);
      const [body, headers] = modernRequest('tools/call', { name: 'steps' });
      const offer = { ...headers, connection: 'Upgrade', upgrade: 'h2c' };
      expect(await readToEnd(await rawSocket(url, httpText('POST /mcp', offer, body)))).toMatch(
        /^HTTP\/1.1 200[^]*"done"/,
      );
      await expect(openSocket(`${url}/other`)).rejects.toThrow('404');
    });

    it("works beside Nest's WsAdapter", async () => {
      const setup = (app: any) => app.useWebSocketAdapter(new WsAdapter(app));
      const { origin, caller } = await serve(platform, {}, { providers: [ChatGateway], setup });
      expect(said(await (await caller('2025', 'websocket')).call('steps'))).toBe('done');
      const chat = await openSocket(`${origin}/chat`);
      afterTest(() => chat.terminate());
      expect(await exchange(chat, '{"event":"hello"}')).toBe('Hello to you');
      await expect(openSocket(`${origin}/nowhere`)).rejects.toThrow();
    });

    it('works beside a ws server, which refuses every path but its own', async () => {
      const setup = (app: any) => void new WebSocketServer({ server: app.getHttpServer(), path: '/chat' });
      const { origin, caller } = await serve(platform, {}, { setup });
      expect(said(await (await caller('2026', 'websocket')).call('steps'))).toBe('done');
      (await openSocket(`${origin}/chat`)).terminate();
    });

    it('works beside socket.io, which ends an upgrade that nobody answers within a second', async () => {
      const slow = guardOf(async ({ method }) => method !== 'GET' || sleep(1200, true));
      const setup = (app: any) => app.useWebSocketAdapter(new IoAdapter(app));
      const { origin, caller } = await serve(platform, {}, { providers: [ChatGateway, slow], setup });
      expect(said(await (await caller('2025', 'websocket')).call('steps'))).toBe('done');
      const chat = io(origin, { path: '/chat', transports: ['websocket'], reconnection: false });
      afterTest(() => chat.close());
      expect(await chat.emitWithAck('hello')).toBe('Hello to you');
    });
  });
});
