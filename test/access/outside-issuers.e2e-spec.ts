import { type MiddlewareConsumer, Module } from '@nestjs/common';
import { SignJWT } from 'jose';
import { type Platform, PLATFORMS, type RunningApp, startApp } from '../support/app';
import { textOf } from '../support/clients';
import { startIssuer } from '../support/issuer';
import { modern, post, request } from '../support/wire';
import { serverOf } from './desk';
import { bearer, Vault } from './vault';
import { RESOURCE as aud, VENDORS } from './vendors';

const METADATA = '/.well-known/oauth-protected-resource/mcp';

let issuer: Awaited<ReturnType<typeof startIssuer>>;
let server: RunningApp;

function rootWith(oauth: object, options: object = {}) {
  return serverOf({ auth: { oauth: { issuer: issuer.url, resource: aud, ...oauth } }, ...options }, [Vault]);
}
async function start(oauth: object = {}, options: object = {}) {
  server = await startApp('fastify', rootWith(oauth, options));
}
const call = async (claims: object, name = 'whoami') =>
  modern(server.url, 'tools/call', { name }, { headers: bearer(await issuer.sign(claims)) });
const scopeIn = ({ headers }: { headers: Headers }) => /\bscope="(.*?)"/.exec(headers.get('www-authenticate')!)?.[1];

beforeAll(async () => void (issuer = await startIssuer()));
afterEach(() => server?.app.close());
afterAll(() => issuer.close());

it.each(Object.entries(VENDORS))('the recipe for %s takes its access tokens alone', async (_name, vendor) => {
  await start(vendor.options);
  for (const [kind, claims] of Object.entries(vendor.accepted)) {
    expect([kind, (await call(claims, 'peek')).status]).toEqual([kind, 200]);
    const stepUp = await call(claims, 'empty');
    expect([kind, stepUp.status, scopeIn(stepUp)]).toEqual([kind, 403, vendor.asked]);
  }
  for (const [kind, claims] of Object.entries(vendor.refused)) {
    expect([kind, (await call(claims)).status]).toEqual([kind, 401]);
  }
  expect(scopeIn(await modern(server.url, 'tools/list'))).toBe(vendor.asked);
  expect((await (await fetch(server.origin + METADATA)).json()).scopes_supported.join(' ')).toBe(vendor.asked);
});

describe('a token', () => {
  it('is refused, however often it comes, where it shows that it is of another kind', async () => {
    await start();
    const typed = (typ: string, claims: object = {}) => {
      const { kid, privateKey } = issuer.keys[0];
      const token = new SignJWT({ iss: issuer.url, sub: 'ann', aud, ...claims }).setExpirationTime('1h');
      return token.setProtectedHeader({ alg: 'RS256', kid, typ }).sign(privateKey);
    };
    const messageFor = async (token: Promise<string>) =>
      (await modern(server.url, 'tools/list', {}, { headers: bearer(await token) })).body.error?.message;
    const marks = [
      { token_use: 'id' },
      { typ: 'ID' },
      { typ: 'Offline', scope: 'a' },
      { token_type: 'id_token' },
      { tokenName: 'id_token' },
      { at_hash: 'x', scope: 'a' },
      { c_hash: 'x' },
      { nonce: 'n' },
      { events: { 'http://schemas.openid.net/event/backchannel-logout': {} } },
    ];
    const others = [...marks.map((mark) => typed('JWT', mark)), typed('id_token+jwt'), typed('application/logout+jwt')];
    for (const token of [...others, ...others]) expect(await messageFor(token)).toMatch(/is no access token/);
    const accepted = [typed('at+jwt', { nonce: 'n' }), typed('JWT', { nonce: 'n', scope: 'a' }), typed('JWT')];
    for (const token of accepted) expect(await messageFor(token)).toBeUndefined();
  });

  it.each([
    [
      { resource: 'https://Kiosk.example/mcp' },
      ['https://kiosk.example/mcp', 'HTTPS://KIOSK.EXAMPLE/mcp', ['x', 'https://kiosk.Example/mcp']],
      ['https://kiosk.example/MCP', 'http://kiosk.example/mcp', 'https://\u212Aiosk.example/mcp', [], [7], null],
    ],
    [{ resource: 'https://shop.example' }, ['https://SHOP.example/', 'https://shop.example'], [aud]],
    [{ audience: 'api://Shop/Books' }, ['API://shop/Books'], ['api://shop/books', aud]],
    [{ audience: 'Shop' }, ['Shop'], ['shop']],
  ])('has an audience whose scheme and host alone compare without case, for %j', async (oauth, good, bad) => {
    await start(oauth);
    for (const one of good) expect([one, (await call({ aud: one })).status]).toEqual([one, 200]);
    for (const one of bad) expect([one, (await call({ aud: one })).status]).toEqual([one, 401]);
  });

  it('has its scopes in a claim that is named whole, or by its path', async () => {
    await start({ scopeClaims: ['https://shop.example/roles', 'realm_access.roles'] });
    const scopesOf = async (claims: object) => JSON.parse(textOf((await call({ aud, ...claims })).body.result)).scopes;
    expect(await scopesOf({ 'https://shop.example/roles': ['a'], scope: 'b' })).toEqual(['a']);
    expect(await scopesOf({ realm_access: { roles: ['c'] } })).toEqual(['c']);
    expect(await scopesOf({ realm_access: null, scope: 'b' })).toEqual([]);
  });
});

it('leaves the scopes of OpenID and those that are whole without the prefix', async () => {
  await start({ scopePrefix: 'shop/', scopesSupported: ['openid', 'a', 'shop/b', 'api://other/c', 'offline_access'] });
  expect(scopeIn(await modern(server.url, 'tools/list'))).toBe('openid shop/a shop/b api://other/c');
});

it.each([
  [{ clientIds: [] }, 'clientIds must be a list'],
  [{ clientIds: [undefined] }, 'clientIds must be a list'],
  [{ scopeClaims: 'roles' }, 'scopeClaims must be a list'],
  [{ scopePrefix: 'a b' }, 'scopePrefix must be text'],
])('stops the boot for %j', (oauth, message) => expect(start(oauth)).rejects.toThrow(message));

describe('a 401', () => {
  it('names the scopes of the entry that was called', async () => {
    await start({ scopesSupported: ['basic'] });
    const argument = { name: 'id', value: '' };
    const cases: [string, object, string | undefined][] = [
      ['tools/call', { name: 'peek' }, 'vault:read'],
      ['tools/call', { name: 'empty' }, 'vault:read vault:write'],
      ['tools/call', { name: 'whoami' }, undefined],
      ['prompts/get', { name: 'audit' }, 'vault:read'],
      ['resources/read', { uri: 'vault://box/one' }, 'vault:read'],
      ['resources/subscribe', { uri: 'vault://index' }, 'vault:read'],
      ['completion/complete', { ref: { type: 'ref/prompt', name: 'audit' }, argument }, 'vault:read'],
      ['completion/complete', { ref: { type: 'ref/resource', uri: 'vault://box/{id}' }, argument }, 'vault:read'],
      ['vault/count', {}, 'vault:read'],
      ['tools/call', { name: 'unknown' }, 'basic'],
      ['tools/call', { name: {} }, 'basic'],
      ['initialize', {}, 'basic'],
    ];
    for (const [method, params, scope] of cases) {
      for (const headers of [{}, bearer('wrong')]) {
        const answer = await post(server.url, request(method, params), headers);
        expect([method, params, answer.status, scopeIn(answer)]).toEqual([method, params, 401, scope]);
      }
    }
    for (const body of ['null', '{', '[]']) expect(scopeIn(await post(server.url, body))).toBe('basic');
  });

  it('tells nothing of an entry that is hidden from strangers', async () => {
    await start({ scopesSupported: ['basic'] }, { visible: ({ name }: any, user: any) => name !== 'peek' && user.id });
    for (const name of ['peek', 'empty']) {
      const answer = await modern(server.url, 'tools/call', { name });
      expect([answer.status, scopeIn(answer)]).toEqual([401, 'basic']);
    }
  });
});

it("names allowedOrigins to a connector that sends its vendor's origin, and in the log", async () => {
  await start({}, { allowedOrigins: ['https://known.example'] });
  const from = (origin: string) => modern(server.url, 'tools/list', {}, { headers: { origin } });
  const remedy = /"https:\/\/vendor.example" is not allowed \(allowedOrigins\)\. To let it in, add it/;
  for (let use = 0; use < 2; use++) expect((await from('https://vendor.example')).body.error.message).toMatch(remedy);
  expect(server.logs).toEqual([expect.stringMatching(remedy)]);
  expect((await from('https://known.example')).status).toBe(401);
  for (let other = 0; other < 15; other++) await from(`https://${other}.example`);
  expect(server.logs).toHaveLength(10);
});

describe.each(PLATFORMS)('the metadata on %s', (platform: Platform) => {
  const refuse = (_request: unknown, response: any) => void response.writeHead(401).end();

  @Module({})
  class Walled {
    configure(consumer: MiddlewareConsumer) {
      consumer.apply(refuse).forRoutes('*');
    }
  }

  function hook(app: any) {
    const fastify = app.getHttpAdapter().getInstance();
    fastify.addHook('onRequest', async (_request: unknown, reply: any) => reply.code(401).send());
  }

  const walls: [string, any[], ((app: any) => unknown)?][] = [
    ["a module's middleware", [Walled]],
    ['the middleware of main.ts', [], (app) => app.use(refuse)],
    ...(platform === 'fastify' ? [['a hook', [], hook] as [string, any[], typeof hook]] : []),
  ];

  it.each(walls.map(([name, imports, setup]) => ({ name, imports, setup })))(
    'stays open behind $name, and nothing else does',
    async ({ imports, setup }) => {
      const root = rootWith({});
      server = await startApp(platform, { ...root, imports: [...imports, ...root.imports!] }, { setup });
      const statusOf = async (path: string, method = 'GET') => (await fetch(server.origin + path, { method })).status;
      expect(await (await fetch(`${server.origin}${METADATA}?x=1`)).json()).toMatchObject({ resource: aud });
      expect([await statusOf(METADATA, 'OPTIONS'), await statusOf(METADATA, 'POST')]).toEqual([204, 405]);
      const walled = await fetch(server.url, { method: 'POST' });
      expect([walled.status, walled.headers.get('www-authenticate')]).toEqual([401, null]);
      expect(await statusOf(`${METADATA}/more`)).not.toBe(200);
    },
  );
});
