import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { McpContext, type McpModuleOptions, McpNotifier, McpRegistry, Tool } from 'nestjs-mcp-module';
import { FORCE_CLOSE, type RunningApp, startApp, until } from '../support/app';
import { type Channel, EVERYWHERE, open } from '../support/channels';
import { textOf } from '../support/clients';
import { modern, modernRequest, openSession, post, request } from '../support/wire';
import { serverOf } from './desk';
import { useServer } from './servers';
import { bearer, Vault, verify } from './vault';

const argument = { name: 'id', value: '' };
const WAYS_IN: [string, object][] = [
  ['tools/call', { name: 'peek' }],
  ['resources/read', { uri: 'vault://index' }],
  ['resources/read', { uri: 'vault://box/one' }],
  ['prompts/get', { name: 'audit', arguments: { id: 'one' } }],
  ['completion/complete', { ref: { type: 'ref/prompt', name: 'audit' }, argument }],
  ['completion/complete', { ref: { type: 'ref/resource', uri: 'vault://box/{id}' }, argument }],
  ['completion/complete', { ref: { type: 'ref/resource', uri: 'vault://box/one' }, argument }],
  ['vault/count', {}],
];
const TASKS = { extensions: { 'io.modelcontextprotocol/tasks': {} } };

/** The codes of the errors that each way in gives, in both eras. */
async function codesOf(channel: Channel) {
  const replies = [
    await channel.call('resources/subscribe', { uri: 'vault://box/one' }),
    await channel.modern('tools/call', { name: 'peek' }, TASKS),
  ];
  for (const way of WAYS_IN) replies.push(await channel.call(...way), await channel.modern(...way));
  return [...new Set(replies.map(({ error, result }) => error?.code ?? (result.isError ? 'isError' : 'ok')))];
}

/** The names in all four lists. */
async function namesOf(channel: Channel) {
  const names: string[] = [];
  for (const method of ['tools/list', 'prompts/list', 'resources/list', 'resources/templates/list']) {
    const { result } = await channel.modern(method);
    expect(result.cacheScope).toBe('private');
    names.push(...(Object.values(result).find(Array.isArray) as any[]).map(({ name }) => name));
  }
  return names.sort();
}

describe.each(EVERYWHERE.filter(({ platform }) => platform))('scopes on $name', (where) => {
  const server = useServer(where, { auth: { verify } }, true);

  it('keep a caller out of every way in, and let in one who has them', async () => {
    const vault = server.running.app.get(Vault);
    expect(await codesOf(await server.connect(bearer('ann:vault:write')))).toEqual([-31403]);
    expect(vault.opened).toBe(0);
    expect(await codesOf(await server.connect(bearer('ann:vault:read')))).toEqual(['ok']);
  });

  it('decide what is listed', async () => {
    expect(await namesOf(await server.open(bearer('ann')))).toEqual(['confirm', 'whoami']);
    expect((await namesOf(await server.open(bearer('ann:vault:read')))).join(' ')).toBe(
      'audit box confirm index peek vault://box/one whoami',
    );
  });

  it('decide what a listening stream hears', async () => {
    const uri = 'vault://box/one';
    const [without, within] = [await server.open(bearer('ann')), await server.open(bearer('bob:vault:read'))];
    for (const channel of [without, within]) {
      const acknowledged = channel.next(({ method }) => method?.endsWith('/acknowledged'));
      void channel.send(...modernRequest('subscriptions/listen', { notifications: { resourceSubscriptions: [uri] } }));
      expect((await acknowledged).params.notifications).toEqual(
        channel === within ? { resourceSubscriptions: [uri] } : {},
      );
    }
    server.running.app.get(McpNotifier).resourceUpdated(uri);
    await until(() => within.messages.length === 2);
    await without.modern('tools/list');
    expect(JSON.stringify(without.messages)).not.toContain(uri);
  });
});

describe('on stdio', () => {
  const options = {
    auth: { bearer: 's3cret' },
    rateLimit: { limit: 99, windowMs: 60_000, tools: { empty: { limit: 1 } } },
  };
  const server = useServer({ transport: 'stdio' }, options, true);

  it('asks for no credential and no scope, but counts requests', async () => {
    const channel = await server.connect();
    expect(await codesOf(channel)).toEqual(['ok']);
    expect(textOf((await channel.tool('whoami')).result)).toBe('null');
    expect(await channel.tool('empty')).toHaveProperty('result');
    expect((await channel.tool('empty')).error.code).toBe(-31429);
  });
});

@Injectable()
class Lobby {
  @Tool({ anonymous: true })
  hours(ctx: McpContext) {
    return `9 to 5, ${ctx.user?.id ?? 'stranger'}`;
  }
}

/** Takes the user from a header, as JSON. */
@Injectable()
class AppGuard implements CanActivate {
  canActivate(context: ExecutionContext) {
    const incoming = context.switchToHttp().getRequest();
    incoming.user = JSON.parse(incoming.headers['x-user'] ?? 'null');
    return true;
  }
}

describe('the rules of access', () => {
  let server: RunningApp;
  const start = async (options: McpModuleOptions, ...more: object[]) =>
    (server = await startApp('fastify', serverOf(options, [Vault, ...more]), FORCE_CLOSE)).url;
  const call = (name: string, headers = {}) => modern(server.url, 'tools/call', { name }, { headers });
  const guard = { provide: APP_GUARD, useClass: AppGuard };
  const as = (user: unknown) => ({ 'x-user': JSON.stringify(user) });
  afterEach(() => server.app.close());

  it('name every scope that a call needs, in a 403', async () => {
    await start({ auth: { verify } });
    const { status, headers, body } = await call('empty', bearer('ann:vault:read'));
    expect(status).toBe(403);
    expect(headers.get('www-authenticate')).toContain('error="insufficient_scope", scope="vault:read vault:write"');
    expect(body.error.data.requiredScopes).toEqual(['vault:read', 'vault:write']);
  });

  it('go by the credential of each request, also in a session and in a batch', async () => {
    const url = await start({ auth: { verify } });
    const session = await openSession(url, { version: '2025-03-26', headers: bearer('ann:vault:read') });
    const batch = ['whoami', 'peek'].map((name) => request('tools/call', { name }));
    const { body } = await post(url, batch, { ...session.headers, ...bearer('ann') });
    expect(body).toMatchObject([{ result: {} }, { error: { code: -31403 } }]);
  });

  it('hold for what is added at run time', async () => {
    const url = await start({ auth: { verify } });
    const tool = { scopes: ['vault:read'], handler: () => 'gold' };
    server.app.get(McpRegistry).addTool({ name: 'added', ...tool });
    server.app.get(McpRegistry).addSource({ tools: () => [{ name: 'supplied', ...tool }] });
    expect(await namesOf(await open('http', url, bearer('ann')))).toEqual(['confirm', 'whoami']);
    for (const name of ['added', 'supplied']) {
      expect((await call(name, bearer('ann'))).status).toBe(403);
      expect((await call(name, bearer('ann:vault:read'))).status).toBe(200);
    }
  });

  it('keep the rest listed by choice, but not what a lister finds', async () => {
    const channel = await open('http', await start({ auth: { verify }, listForbidden: true }), bearer('ann'));
    expect((await namesOf(channel)).join(' ')).toBe('audit box confirm empty index peek whoami');
    expect((await channel.tool('peek')).error.code).toBe(-31403);
  });

  it('make what the callback hides unknown', async () => {
    const url = await start({ auth: { verify }, visible: ({ scopes }, user) => !scopes.length || user?.id === 'bob' });
    const channel = await open('websocket', url, bearer('ann:vault:read'));
    await channel.call('initialize', { protocolVersion: '2025-11-25' });
    expect(await namesOf(channel)).toEqual(['confirm', 'whoami']);
    expect((await codesOf(channel)).sort()).toEqual([-32002, -32601, -32602]);
    expect((await call('peek', bearer('bob:vault:read'))).status).toBe(200);
  });

  it('give each caller their own list, however many views there are, and follow changes', async () => {
    const identify = jest.fn((user: any) => user);
    await start({ auth: { verify }, identify });
    const registry = server.app.get(McpRegistry);
    const add = (name: string, scope: string) => registry.addTool({ name, scopes: [scope], handler: () => name });
    const listed = async (scope: string) => {
      const { body } = await modern(server.url, 'tools/list', {}, { headers: bearer(`ann:${scope}`) });
      return body.result.tools.map(({ name }: any) => name).filter((name: string) => name.startsWith('only_'));
    };
    const roles = Array.from({ length: 40 }, (_, index) => `role${index}`);
    const [remove] = roles.map((role) => add(`only_${role}`, role));
    for (const role of [...roles, ...roles.toReversed()]) expect(await listed(role)).toEqual([`only_${role}`]);
    expect(identify).toHaveBeenCalledTimes(80);
    remove();
    add('only_new', 'role0');
    expect(await listed('role0')).toEqual(['only_new']);
  });

  it('show nothing when the callback is asynchronous', async () => {
    await start({ visible: (async () => false) as any });
    expect((await modern(server.url, 'tools/list')).body.error.code).toBe(-32603);
    expect(server.logs.join()).toContain('must return a boolean');
  });

  it('let a broad scope grant narrower ones', async () => {
    await start({
      auth: { verify },
      impliedScopes: { admin: ['vault:write'], 'vault:write': ['vault:read', 'admin'] },
    });
    expect((await call('empty', bearer('ann:admin'))).status).toBe(200);
    expect((await call('empty', bearer('ann:constructor,vault:read'))).status).toBe(403);
  });

  it('let strangers use the chosen tools alone', async () => {
    const channel = await open('http', await start({ auth: { verify } }, Lobby));
    await channel.call('initialize', { protocolVersion: '2025-11-25' });
    expect(await namesOf(channel)).toEqual(['hours']);
    expect(textOf((await channel.tool('hours')).result)).toBe('9 to 5, stranger');
    expect(await codesOf(channel)).toEqual([-31401]);
    expect((await call('whoami')).status).toBe(401);
    expect((await call('peek')).headers.get('www-authenticate')).toContain('scope="vault:read"');
    expect(textOf((await call('hours', bearer('ann'))).body.result)).toBe('9 to 5, ann');
    expect((await call('hours', bearer('nobody'))).status).toBe(401);
  });

  it("take the caller and the scopes from the app's own guard", async () => {
    await start({}, guard);
    const user = { sub: 7, scope: 'vault:read other' };
    expect(JSON.parse(textOf((await call('whoami', as(user))).body.result))).toEqual(user);
    const statuses = [as(user), as({ sub: 7 }), {}].map(async (headers) => (await call('peek', headers)).status);
    expect(await Promise.all(statuses)).toEqual([200, 403, 401]);
  });

  it("do not let the app's user stand in for a credential", async () => {
    await start({ auth: { verify } }, guard, Lobby);
    expect((await call('peek', as({ id: 'ann', scopes: ['vault:read'] }))).status).toBe(401);
  });

  it('read any shape of user through identify', async () => {
    await start({ identify: ({ login, roles }: any) => ({ id: login, scopes: roles }) }, guard);
    expect((await call('peek', as({ login: 'ann', roles: ['vault:read'] }))).status).toBe(200);
    expect((await call('peek', as({ login: 'ann', scopes: ['vault:read'] }))).status).toBe(403);
  });

  it.each([
    [{ id: 1, seen: 1 }, { id: 1, seen: 2 }, 200],
    [{ id: 1 }, { id: 2 }, 404],
    [{ sub: 'a', iss: 'north' }, { sub: 'a', iss: 'south' }, 404],
    [{ id: { hidden: 1 } }, { id: { hidden: 2 } }, 404],
    [{ name: 'ann' }, { name: 'ann' }, 200],
    [{ name: 'ann' }, { name: 'bob' }, 404],
    ['ann', 'bob', 404],
  ])('answer the session of %j to %j with %i', async (owner, other, status) => {
    const url = await start({}, guard);
    const { headers } = await openSession(url, { headers: as(owner) });
    expect((await post(url, request('ping'), { ...headers, ...as(other) })).status).toBe(status);
  });
});
