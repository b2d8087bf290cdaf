import { setTimeout as sleep } from 'node:timers/promises';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import type { McpContext, McpModuleOptions } from 'nestjs-mcp-module';
import { start, until } from '../support/app';
import { said } from '../support/caller';
import { connect, textOf } from '../support/clients';
import { follow, openSession, post, request } from '../support/wire';
import { ANY_TOKEN, as, desk } from './desk';

const boot = (options?: McpModuleOptions) => start('fastify', desk(options));
const ping = async (url: string, id: string, headers?: object) =>
  (await post(url, request('ping'), { ...headers, 'mcp-session-id': id })).status;

describe('a session after a restart', () => {
  it('still serves the official client, and can ask it questions', async () => {
    let app = await boot();
    const transport = new StreamableHTTPClientTransport(new URL(app.url), { fetch: (_, init) => fetch(app.url, init) });
    const client = await connect('2025', '', { transport, roots: () => ({ roots: [{ uri: 'file:///work' }] }) });
    await app.close();
    app = await boot();
    const results = await Promise.all([client.call('who'), client.call('roots')]);
    expect(results.map(textOf)).toEqual(['test-client 2025-11-25', 'file:///work']);
  });

  it.each([undefined, 'a secret'])("is its owner's alone, and stays deleted, with the secret %s", async (secret) => {
    const [before, after] = [await boot({ auth: ANY_TOKEN, secret }), await boot({ auth: ANY_TOKEN, secret })];
    const { id, headers, call } = await openSession(before.url, { headers: as('ann'), version: '2025-06-18' });
    expect(await ping(after.url, id, as('bob'))).toBe(404);
    for (let at = 0; at < id.length; at += 7) {
      const changed = id.slice(0, at) + (id[at] === 'A' ? 'B' : 'A') + id.slice(at + 1);
      expect(await ping(after.url, changed, as('ann'))).toBe(404);
    }
    expect(said((await call('tools/call', { name: 'who' }, after.url)).body)).toBe('by-hand 2025-06-18');
    expect(await ping(after.url, id, as('bob'))).toBe(404);
    const stream = await follow(after.url, headers, 'main:7');
    expect((await until(() => stream.messages[0])).method).toBe('notifications/tools/list_changed');
    for (const { url } of [before, after]) {
      await fetch(url, { method: 'DELETE', headers });
      expect(await ping(url, id, as('ann'))).toBe(404);
    }
  });

  it('needs the same server, and a secret that is still listed', async () => {
    const { id } = await openSession((await boot({ secret: 'old' })).url);
    const unsigned = await openSession((await boot()).url);
    const rotated = await boot({ secret: ['new', 'old'] });
    expect([await ping(rotated.url, id), await ping(rotated.url, unsigned.id)]).toEqual([200, 404]);
    for (const options of [{ secret: 'new' }, { secret: 'old', name: 'other' }])
      expect(await ping((await boot(options)).url, id)).toBe(404);
  });

  it('ends when it is too old, or has been idle since the restart', async () => {
    const { id } = await openSession((await boot()).url);
    for (const limits of [{ sessionRestoreMs: 20 }, { sessionRestoreMs: 0 }, { sessionIdleMs: 20 }]) {
      const { url } = await boot({ limits });
      await sleep(30);
      expect(await ping(url, id)).toBe(404);
    }
  });

  it('comes back although another caller has restored and deleted more than the server remembers', async () => {
    const before = await boot({ auth: ANY_TOKEN });
    const { url } = await boot({ auth: ANY_TOKEN, limits: { maxSessions: 4 } });
    const open = (user: string) => openSession(before.url, { headers: as(user) });
    const bobs = await Promise.all(Array.from({ length: 5 }, () => open('bob')));
    for (const { headers } of bobs) await fetch(url, { method: 'DELETE', headers });
    expect(await ping(url, (await open('ann')).id, as('ann'))).toBe(200);
    for (const { id } of bobs) expect(await ping(url, id, as('bob'))).toBe(404);
    expect((await (await openSession(url, { headers: as('bob') })).call('ping')).status).toBe(200);
  });

  it('passes onInitialize and the limits as a new session would', async () => {
    const before = await boot();
    const open = (capabilities: object) => openSession(before.url, { capabilities });
    const [first, second, refused] = [await open({ roots: {} }), await open({ roots: {} }), await open({})];
    const huge = await open({ roots: {}, experimental: { notes: { text: 'x'.repeat(2000) } } });
    const onInitialize = (ctx: McpContext) => ctx.client.capabilities.roots !== undefined;
    const { url } = await boot({ onInitialize, limits: { maxSessionsPerCaller: 1 } });
    expect([await ping(url, refused.id), await ping(url, huge.id), await ping(before.url, huge.id)]).toEqual([
      404, 404, 200,
    ]);
    expect([await ping(url, first.id), await ping(url, second.id)]).toEqual([200, 429]);
    await fetch(url, { method: 'DELETE', headers: first.headers });
    expect(await ping(url, second.id)).toBe(200);
  });
});
