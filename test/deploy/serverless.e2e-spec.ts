import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import type { McpModuleOptions } from 'nestjs-mcp-module';
import { PLATFORMS, start } from '../support/app';
import { said } from '../support/caller';
import { afterTest } from '../support/cleanup';
import { connect, ERAS, textOf } from '../support/clients';
import { modern, openSession, post, request } from '../support/wire';
import { desk } from './desk';
import { ADAPTERS, apiGateway } from './lambda';

async function listen(listener: RequestListener): Promise<string> {
  const server = createServer(listener);
  afterTest(() => (server.closeAllConnections(), server.close()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}/mcp`;
}

describe.each(ADAPTERS)('behind %s on %s', (_, platform, adapt) => {
  async function lambda(options: McpModuleOptions): Promise<string> {
    let handler: any;
    await start(platform, desk(options), { setup: (app) => (handler = adapt(app.getHttpAdapter().getInstance())) });
    return listen(apiGateway(handler));
  }

  it('serves both official clients with no session, progress included, and holds nothing open', async () => {
    const url = await lambda({ sessions: false, secret: 'a secret', limits: { maxMessageBytes: 300_000 } });
    for (const era of ERAS) {
      const client = await connect(era, url);
      expect(textOf(await client.call('steps', {}, { onprogress() {} }))).toBe('done');
      expect(client.transport.sessionId).toBeUndefined();
    }
    const { messages } = await modern(`${url}/`, 'tools/call', { name: 'steps', _meta: { progressToken: 1 } });
    expect(messages.map((one) => one.params?.progress ?? said(one))).toEqual([1, 2, 3, 'done']);
    const asked = await connect('2026', url, { roots: () => ({ roots: [{ uri: 'file:///work' }] }) });
    expect(textOf(await asked.call('roots'))).toBe('file:///work');
    expect((await fetch(url)).status).toBe(405);
    expect((await modern(url, 'subscriptions/listen', { notifications: {} })).text).toContain('a host that streams');

    const ping = (size: number) => post(url, request('ping', { pad: 'x'.repeat(size) }));
    expect([(await ping(200_000)).status, (await ping(400_000)).body.error.data.limit]).toEqual([
      200,
      'maxMessageBytes',
    ]);
    expect([(await post(url, '{')).body.error.code, (await post(url, '')).body.error.code]).toEqual([-32700, -32700]);
  });

  it('holds nothing open with sessions either', async () => {
    const url = await lambda({});
    const { headers, call } = await openSession(url, { capabilities: { roots: {} } });
    expect(said((await call('tools/call', { name: 'steps', _meta: { progressToken: 1 } })).body)).toBe('done');
    expect((await call('tools/call', { name: 'roots' })).text).toContain('a host that streams');
    expect((await fetch(url, { headers })).status).toBe(405);
  });
});

describe.each(PLATFORMS)('on %s', (platform) => {
  it('takes a body that the platform has read, in any form', async () => {
    const { app } = await start(platform, desk({ limits: { maxMessageBytes: 1000 } }));
    const forms: ((bytes: Buffer) => PropertyDescriptorMap)[] = [
      (bytes) => ({ body: { value: bytes, writable: true, configurable: true } }),
      (bytes) => ({ body: { value: bytes.toString(), writable: true, configurable: true } }),
      (bytes) => ({ body: { get: () => JSON.parse(bytes.toString()), set() {}, configurable: true } }),
      (bytes) => ({ rawBody: { value: bytes, writable: true } }),
    ];
    for (const form of forms) {
      const url = await listen(async (incoming, outgoing) => {
        Object.defineProperties(incoming, form(await buffer(incoming)));
        app.getHttpServer().emit('request', incoming, outgoing);
      });
      expect((await post(url, request('ping'))).body.result).toEqual({});
      expect((await post(url, request('ping', { pad: 'x'.repeat(1000) }))).status).toBe(413);
      expect((await post(url, '{')).body.error.code).toBe(-32700);
    }
  });

  it('keeps no session with sessions: false, and promises nothing that needs one', async () => {
    const { url } = await start(platform, desk({ sessions: false, transports: ['http', 'sse'] }));
    const { headers, body } = await post(url, request('initialize', { protocolVersion: '2025-11-25' }));
    expect([headers.has('mcp-session-id'), body.result.capabilities]).toEqual([
      false,
      { tools: { listChanged: false } },
    ]);
    const named = { 'mcp-protocol-version': '2025-11-25' };
    expect((await post(url, request('ping'), { ...named, 'mcp-session-id': 'from before' })).status).toBe(200);
    expect((await post(url, request('tools/call', { name: 'roots' }), named)).text).toContain('sessions: false');
    for (const method of ['GET', 'DELETE']) expect((await fetch(url, { method, headers: named })).status).toBe(405);
    await expect(start(platform, desk({ sessions: false, onInitialize() {} }))).rejects.toThrow('needs sessions');
  });

  it('serves a trailing slash, and the SSE path of an endpoint outside the global prefix', async () => {
    const setup = (app: any) => app.setGlobalPrefix('api', { exclude: ['mcp'] });
    const { url, origin } = await start(platform, desk({ transports: ['http', 'sse'] }), { setup });
    for (const rest of ['/', '/?a=b/', '?a=b/']) expect((await post(url + rest, request('ping'))).status).toBe(200);
    for (const path of ['/mcp/sse', '/mcp/sse/', '/api/mcp/sse']) {
      const response = await fetch(origin + path);
      const first = Buffer.from((await response.body!.getReader().read()).value!).toString();
      expect((await post(origin + path + /\?sessionId=\S+/.exec(first)![0], request('ping'))).status).toBe(202);
    }
  });
});
