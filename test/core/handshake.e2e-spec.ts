import { randomUUID } from 'node:crypto';
import { McpModule, McpRegistry } from 'nestjs-mcp-module';
import { PLATFORMS, useApp } from '../support/app';
import { textOf } from '../support/clients';
import { textBlock, WITH_HANDSHAKE } from '../support/revisions';
import { modern, openSession, post, request } from '../support/wire';
import { ADD, CAPABILITIES, Counter, INFO } from './counter';

const initialized = { jsonrpc: '2.0', method: 'notifications/initialized' };

describe.each(PLATFORMS)('the revisions with a handshake, on %s', (platform) => {
  const server = useApp(platform, {
    imports: [McpModule.forRoot({ ...INFO, instructions: 'Count things' })],
    providers: [Counter],
  });

  describe.each(WITH_HANDSHAKE)('%s', (version) => {
    const open = () => openSession(server.url, { version });

    it('is agreed on, with the description that it has room for', async () => {
      const { name, title, icons } = INFO;
      expect((await open()).result).toEqual({
        protocolVersion: version,
        capabilities: CAPABILITIES,
        instructions: 'Count things',
        serverInfo: {
          name,
          version: INFO.version,
          ...(version >= '2025-06-18' && { title }),
          ...(version >= '2025-11-25' && { icons }),
        },
      });
    });

    it('remembers the client by its session, with or without the version header', async () => {
      const { id, headers } = await open();
      for (const sent of [headers, { 'mcp-session-id': id }]) {
        const { body } = await post(server.url, request('tools/call', { name: 'who' }), sent);
        expect(JSON.parse(textOf(body.result))).toEqual({ name: 'by-hand', protocolVersion: version, sessionId: id });
      }
    });

    it('answers ping and calls with none of the members of 2026', async () => {
      const { call, headers } = await open();
      expect(await post(server.url, initialized, headers)).toMatchObject({ status: 202, text: '' });
      expect((await call('ping')).body.result).toEqual({});
      expect((await call('tools/call', ADD)).body.result).toEqual({ content: [textBlock('2')] });
    });

    it('gives -32601 under status 200, since a 404 would end the session', async () => {
      const { call } = await open();
      for (const method of ['no/such', 'subscriptions/listen']) {
        expect(await call(method)).toMatchObject({ status: 200, body: { error: { code: -32601 } } });
      }
    });

    it('ends one session on DELETE', async () => {
      const [ended, other] = [await open(), await open()];
      const remove = async () => (await fetch(server.url, { method: 'DELETE', headers: ended.headers })).status;
      expect([await remove(), await remove()]).toEqual([200, 404]);
      expect([(await ended.call('ping')).status, (await other.call('ping')).status]).toEqual([404, 200]);
    });

    it(version <= '2025-03-26' ? 'takes a batch' : 'refuses a batch', async () => {
      const { headers } = await open();
      const batch = [request('tools/call', ADD), initialized, request('no/such')];
      const replies = [
        { id: batch[0].id, result: { content: [textBlock('2')] } },
        { id: batch[2].id, error: { code: -32601 } },
      ];
      expect(await post(server.url, batch, headers)).toMatchObject(
        version <= '2025-03-26' ? { status: 200, body: replies } : { status: 400, body: { error: { code: -32600 } } },
      );
    });
  });

  it.each(['2024-10-07', '2026-07-28', '2099-01-01'])('offers 2025-11-25 to an initialize of %s', async (version) => {
    expect((await openSession(server.url, { version })).result.protocolVersion).toBe('2025-11-25');
  });

  it('makes no session for an initialize without a version', async () => {
    const { body, headers } = await post(server.url, request('initialize', {}));
    expect([body.error.code, headers.get('mcp-session-id')]).toEqual([-32602, null]);
  });

  it.each([randomUUID(), 'made-up'])('gives 404 for a session that it never made (%#)', async (id) => {
    const headers = { 'mcp-session-id': id };
    const refused = { status: 404, body: { error: { message: expect.stringContaining('send initialize') } } };
    expect(await post(server.url, request('ping'), headers)).toMatchObject(refused);
    expect(await post(server.url, initialized, headers)).toMatchObject(refused);
    expect((await fetch(server.url, { headers })).status).toBe(404);
  });

  it('begins a new session for an initialize that names a lost one', async () => {
    const headers = { 'mcp-session-id': randomUUID() };
    const { id, call } = await openSession(server.url, { headers });
    expect(id).not.toBe(headers['mcp-session-id']);
    expect((await call('ping')).status).toBe(200);
  });

  it('gives 400 for a version header that it does not know', async () => {
    const headers = { ...(await openSession(server.url)).headers, 'mcp-protocol-version': '1999-01-01' };
    expect(await post(server.url, request('ping'), headers)).toMatchObject({
      status: 400,
      body: { error: { code: -32022 } },
    });
  });

  describe('a batch', () => {
    const send = async (batch: unknown[]) =>
      post(server.url, batch, (await openSession(server.url, { version: '2025-03-26' })).headers);

    it('of notifications gets an empty 202', async () => {
      expect(await send([initialized, initialized])).toMatchObject({ status: 202, text: '' });
    });

    it('is answered in full though one member is wrong', async () => {
      expect((await send([7, request('ping')])).body).toMatchObject([
        { id: null, error: { code: -32600 } },
        { result: {} },
      ]);
    });

    it('is refused when empty, or with an initialize in it', async () => {
      for (const batch of [[], [request('initialize', { protocolVersion: '2025-03-26' })]]) {
        expect(await send(batch)).toMatchObject({ status: 400, body: { error: { code: -32600 } } });
      }
    });

    it('becomes a stream when a member reports progress', async () => {
      const count = request('tools/call', { name: 'count', _meta: { progressToken: 1 } });
      const ping = request('ping');
      const { messages } = await send([count, ping]);
      expect(messages.filter(({ method }) => method === 'notifications/progress')).toHaveLength(2);
      expect(new Set(messages.flatMap(({ id }) => id ?? []))).toEqual(new Set([count.id, ping.id]));
    });
  });
});

describe('capabilities', () => {
  const server = useApp('fastify', { imports: [McpModule.forRoot()] });

  it('grow with what is offered, alike in both eras', async () => {
    const registry = server.app.get(McpRegistry);
    const entry = { name: 'a', handler: () => 'a' };
    const steps: [() => unknown, string][] = [
      [() => {}, 'logging'],
      [() => registry.addTool(entry), 'tools'],
      [() => registry.addResource({ ...entry, uri: 'a://b' }), 'resources'],
      [() => registry.addResource({ ...entry, uri: 'a://b/{c}' }), 'completions'],
      [() => registry.addPrompt(entry), 'prompts'],
    ];
    const expected: Record<string, object> = {};
    for (const [add, name] of steps) {
      add();
      expected[name] = CAPABILITIES[name as keyof typeof CAPABILITIES];
      expect((await openSession(server.url)).result.capabilities).toEqual(expected);
      expect((await modern(server.url, 'server/discover')).body.result.capabilities).toEqual(expected);
    }
  });
});
