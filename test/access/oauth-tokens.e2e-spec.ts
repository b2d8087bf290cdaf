import { createPublicKey, createSecretKey } from 'node:crypto';
import { APP_GUARD } from '@nestjs/core';
import { UnsecuredJWT } from 'jose';
import { McpRegistry } from 'nestjs-mcp-module';
import { type Platform, PLATFORMS, type RunningApp, startApp } from '../support/app';
import { textOf } from '../support/clients';
import { newKey, startIssuer } from '../support/issuer';
import { listen } from '../support/sockets';
import { modern } from '../support/wire';
import { serverOf } from './desk';
import { bearer, Vault } from './vault';

const aud = 'https://shop.example/api/mcp';
const WELL_KNOWN = '/.well-known/oauth-protected-resource';
const [oldKey, nextKey] = [newKey(), newKey()];
const now = () => Math.floor(Date.now() / 1000);

let issuer: Awaited<ReturnType<typeof startIssuer>>;
let server: RunningApp;

async function start(more: object = {}, platform: Platform = 'fastify', providers: object[] = [], setup?: any) {
  const oauth = { issuer: issuer.url, resource: aud, ...more };
  server = await startApp(platform, serverOf({ auth: { oauth } }, [Vault, ...providers]), { setup });
}
const call = async (token: string | Promise<string>, name = 'whoami') =>
  modern(server.url, 'tools/call', { name }, { headers: bearer(await token) });
const statusOf = async (token: string | Promise<string>) => (await call(token)).status;
const keyFetches = () => issuer.requests.filter((path) => path === '/jwks').length;

/** Moves the wall clock on, and leaves timers alone. */
function travel(ms: number) {
  const real = Date.now;
  jest.spyOn(Date, 'now').mockImplementation(() => real() + ms);
}

beforeAll(async () => void (issuer = await startIssuer()));
beforeEach(() => Object.assign(issuer, { down: false, requests: [] }).useKeys(oldKey));
afterEach(() => (jest.restoreAllMocks(), server.app.close()));
afterAll(() => issuer.close());

describe('an access token', () => {
  it('is refused for each thing that can be wrong with it', async () => {
    await start();
    const pem = createPublicKey(oldKey.privateKey).export({ type: 'spki', format: 'pem' });
    const [head, , signature] = (await issuer.sign({ aud })).split('.');
    const tokens = {
      'another audience': issuer.sign({ aud: 'https://shop.example/api' }),
      'no audience': issuer.sign({}),
      'another issuer': issuer.sign({ aud, iss: `${issuer.url}/other` }),
      'just expired': issuer.sign({ aud, exp: now() - 1 }),
      'no expiry': issuer.sign({ aud, exp: undefined }),
      'not yet valid': issuer.sign({ aud, nbf: now() + 300 }),
      'no subject': issuer.sign({ aud, sub: undefined }),
      'bound to a key': issuer.sign({ aud, cnf: { jkt: 'x' } }),
      "another's key": issuer.sign({ aud }, { ...nextKey, kid: oldKey.kid }),
      'the public key as an HMAC secret': issuer.sign(
        { aud },
        { kid: oldKey.kid, privateKey: createSecretKey(Buffer.from(pem)) },
        'HS256',
      ),
      unsigned: new UnsecuredJWT({ aud, iss: issuer.url, sub: 'ann', exp: now() + 60 }).encode(),
      changed: [head, (await issuer.sign({ aud, sub: 'bob' })).split('.')[1], signature].join('.'),
      opaque: 'abc',
    };
    for (const [fault, token] of Object.entries(tokens)) {
      const { status, headers } = await call(token);
      expect([fault, status]).toEqual([fault, 401]);
      expect(headers.get('www-authenticate')).toMatch(/^Bearer error="invalid_token", .*resource_metadata="https:/);
    }
    expect(await statusOf(issuer.sign({ aud: ['other', aud], nbf: now() + 10 }))).toBe(200);
    expect(server.logs).toEqual([]);
  });

  it('gives the caller, with scopes from scope or scp', async () => {
    await start();
    const userOf = async (claims: object) =>
      JSON.parse(textOf((await call(issuer.sign({ aud, ...claims }))).body.result));
    expect(await userOf({ scope: 'a b', id: 'x', scopes: ['c'] })).toMatchObject({ id: 'ann', scopes: ['a', 'b'] });
    expect(await userOf({ scp: ['a'], sub: undefined, client_id: 'bot' })).toMatchObject({ id: 'bot', scopes: ['a'] });
  });

  it('stops working when it expires, however often it has passed', async () => {
    await start();
    const token = await issuer.sign({ aud, exp: now() + 60 });
    for (let use = 0; use < 3; use++) expect(await statusOf(token)).toBe(200);
    expect(await statusOf(`${token.slice(0, -8)}AAAAAAAA`)).toBe(401);
    travel(61_000);
    expect((await call(token)).body.error.message).toBe('The token has expired');
  });

  it('gives each request a caller of its own', async () => {
    const seen: string[][] = [];
    await start();
    server.app.get(McpRegistry).addTool({
      name: 'promote',
      handler: (_args, { user }: any) => void (seen.push([...user.roles]), user.roles.push('admin')),
    });
    const token = await issuer.sign({ aud, roles: ['clerk'] });
    for (let use = 0; use < 4; use++) await call(token, 'promote');
    expect(seen).toEqual(Array(4).fill(['clerk']));
  });

  it('is checked against the audience, algorithms and keys that are set', async () => {
    await start({ audience: 'api://shop', algorithms: ['PS256'], jwksUri: `${issuer.url}/jwks` });
    expect(await statusOf(issuer.sign({ aud: 'api://shop' }, oldKey, 'PS256'))).toBe(200);
    expect(await statusOf(issuer.sign({ aud: 'api://shop' }))).toBe(401);
    expect(await statusOf(issuer.sign({ aud }, oldKey, 'PS256'))).toBe(401);
    expect(issuer.requests).toEqual(['/jwks']);
  });
});

describe("the issuer's keys", () => {
  it('are fetched once, and again for a new key', async () => {
    await start();
    const token = await issuer.sign({ aud });
    expect(await Promise.all([token, token, token].map(statusOf))).toEqual([200, 200, 200]);
    expect(keyFetches()).toBe(1);
    issuer.useKeys(nextKey, oldKey);
    expect(await statusOf(issuer.sign({ aud }))).toBe(200);
    expect(await statusOf(token)).toBe(200);
    expect(await statusOf(issuer.sign({ aud }, { privateKey: oldKey.privateKey }))).toBe(200);
    expect(keyFetches()).toBe(2);
  });

  it('follow a rotation when tokens name no key', async () => {
    await start();
    expect(await statusOf(issuer.sign({ aud }, { privateKey: oldKey.privateKey }))).toBe(200);
    issuer.useKeys(nextKey);
    expect(await statusOf(issuer.sign({ aud }, { privateKey: nextKey.privateKey }))).toBe(200);
  });

  it('are trusted for ten minutes after they are withdrawn', async () => {
    await start();
    const token = await issuer.sign({ aud });
    for (let use = 0; use < 3; use++) expect(await statusOf(token)).toBe(200);
    issuer.useKeys(nextKey);
    travel(10 * 60_000);
    expect(await statusOf(token)).toBe(401);
  });

  it('take their tokens with them as soon as a fetch shows that they are withdrawn', async () => {
    await start();
    const token = await issuer.sign({ aud });
    for (let use = 0; use < 3; use++) expect(await statusOf(token)).toBe(200);
    issuer.useKeys(nextKey);
    expect(await statusOf(issuer.sign({ aud }))).toBe(200);
    expect(await statusOf(token)).toBe(401);
  });

  it('are not fetched for each made-up key id', async () => {
    await start();
    const tokens = await Promise.all(
      Array.from({ length: 20 }, (_, kid) => issuer.sign({ aud }, { ...nextKey, kid: `${kid}` })),
    );
    const began = Date.now();
    expect(new Set(await Promise.all(tokens.map(statusOf)))).toEqual(new Set([401]));
    expect(keyFetches()).toBeLessThanOrEqual(1 + (Date.now() - began) / 900);
  });

  it('give 503 while they cannot be had, and serve again when they can', async () => {
    issuer.down = true;
    await start();
    const token = await issuer.sign({ aud });
    const { status, headers, text } = await call(token);
    expect([status, headers.get('retry-after'), headers.get('www-authenticate')]).toEqual([503, '1', null]);
    expect(text).not.toContain(issuer.url);
    expect(server.logs.join()).toContain(`Cannot load the signing keys of ${issuer.url}`);
    expect(server.logs.join()).not.toContain(token);

    issuer.down = false;
    expect(await statusOf(token)).toBe(200);
    issuer.down = true;
    expect(await statusOf(token)).toBe(200);
    travel(10 * 60_000);
    expect(await statusOf(token)).toBe(503);
  });

  it('are found for an issuer with a path, but not through metadata of another issuer', async () => {
    let claimed = 'https://other.example';
    const realm = await listen((request, response) => {
      if (request.url !== '/realm/.well-known/openid-configuration') response.statusCode = 404;
      response.end(JSON.stringify({ issuer: claimed, jwks_uri: `${issuer.url}/jwks` }));
    });
    try {
      const iss = `${realm.origin}/realm/`;
      await start({ issuer: iss });
      expect(await statusOf(issuer.sign({ aud, iss }))).toBe(503);
      claimed = iss;
      expect(await statusOf(issuer.sign({ aud, iss }))).toBe(200);
    } finally {
      realm.close();
    }
  });
});

describe.each(PLATFORMS)('the metadata on %s', (platform) => {
  it('is at the path of the resource, outside the prefix and the guards', async () => {
    const guard = { provide: APP_GUARD, useValue: { canActivate: () => false } };
    await start({}, platform, [guard], (app: any) => app.setGlobalPrefix('api').enableCors());
    const response = await fetch(`${server.origin}${WELL_KNOWN}/api/mcp`);
    expect(response.headers.get('access-control-allow-origin')).toBe('*');
    expect(await response.json()).toEqual({
      resource: aud,
      authorization_servers: [issuer.url],
      bearer_methods_supported: ['header'],
      scopes_supported: ['vault:read', 'vault:write'],
    });
    expect((await fetch(server.origin + WELL_KNOWN)).status).toBe(404);
  });

  it('is at the root by choice, and named in each challenge', async () => {
    await start({ metadataAtRoot: true }, platform);
    expect(await (await fetch(server.origin + WELL_KNOWN)).json()).toMatchObject({ resource: aud });
    expect((await fetch(server.origin + WELL_KNOWN, { method: 'OPTIONS' })).status).toBe(204);
    const rest = `scope="vault:read vault:write", resource_metadata="https://shop.example${WELL_KNOWN}/api/mcp"`;
    expect((await modern(server.url, 'tools/list')).headers.get('www-authenticate')).toBe(`Bearer ${rest}`);
    const { status, headers } = await call(issuer.sign({ aud }), 'empty');
    expect([status, headers.get('www-authenticate')]).toEqual([403, `Bearer error="insufficient_scope", ${rest}`]);
  });
});
