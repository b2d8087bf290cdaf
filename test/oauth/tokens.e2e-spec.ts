import { McpGrants } from 'nestjs-mcp-module/oauth';
import { useApp } from '../support/app';
import { listenTo, modernRequest, post, send } from '../support/wire';
import { CALLBACK, OAuthClient, proxyTo, RESOURCE, shopOf, useClock, USERS } from './support';

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;
const INVALID_GRANT = { status: 400, body: { error: 'invalid_grant' } };

const findUser = (id: string) => Object.values(USERS).find((user) => String(user.id) === id);
const shop = useApp('fastify', shopOf({ findUser }, { impliedScopes: { admin: ['orders:read', 'orders:write'] } }));
const proxy = proxyTo(shop);
const skip = useClock();
let client: OAuthClient;
let other: OAuthClient;

beforeEach(async () => {
  [client, other] = [new OAuthClient(proxy), new OAuthClient(proxy)];
  await Promise.all([client.register(), other.register()]);
});
afterEach(() => expect(shop.logs).toEqual([]));

describe('a code', () => {
  it('gives tokens that name the user, the client and the scopes', async () => {
    const { headers, body } = await client.exchange(await client.code('bob', { scope: 'orders:read openid nonsense' }));
    expect(headers.get('cache-control')).toBe('no-store');
    expect(body).toEqual({
      token_type: 'Bearer',
      expires_in: 3600,
      scope: 'orders:read',
      access_token: expect.any(String),
      refresh_token: expect.any(String),
    });
    expect(JSON.parse(String(await client.call(body.access_token, 'whoami')))).toEqual({
      id: '7',
      client_id: client.id,
      scopes: ['orders:read'],
      exp: expect.any(Number),
    });
    expect(await client.call(body.access_token, 'write')).toBe(403);
  });

  it.each([
    [undefined, undefined],
    ['HTTPS://Shop.Example:443/mcp/', RESOURCE],
    [RESOURCE, `${RESOURCE}/`],
  ])('takes the resource spelled %s and then %s', async (first, second) => {
    const { body } = await client.exchange(await client.code('ann', { resource: first }), { resource: second });
    expect(await client.call(body.access_token)).toBe('read');
  });

  it.each([
    ['a wrong verifier', () => ({ code_verifier: other.verifier }), 'invalid_grant'],
    ['no verifier', () => ({ code_verifier: undefined }), 'invalid_grant'],
    ['another client', () => ({ client_id: other.id }), 'invalid_grant'],
    ['another redirect URI', () => ({ redirect_uri: `${CALLBACK}2` }), 'invalid_grant'],
    ['another resource', () => ({ resource: 'https://other.example/mcp' }), 'invalid_target'],
    ['an unknown client', () => ({ client_id: 'nobody' }), 'invalid_client'],
    ['a password', () => ({ grant_type: 'password' }), 'unsupported_grant_type'],
    ['no user', () => ({ grant_type: 'client_credentials' }), 'unsupported_grant_type'],
  ])('is refused with %s', async (_what, params, error) => {
    expect((await client.exchange(await client.code(), params())).body).toEqual({
      error,
      error_description: expect.any(String),
    });
  });

  it.each([
    [undefined, 'orders:read orders:write'],
    ['openid offline_access', 'orders:read orders:write'],
    ['nonsense', ''],
  ])('for the scope %s gives "%s"', async (scope, granted) => {
    expect((await client.connect('ann', { scope })).scope).toBe(granted);
  });

  it('lasts a minute', async () => {
    const code = await client.code();
    skip(MINUTE + 1000);
    expect(await client.exchange(code)).toMatchObject(INVALID_GRANT);
  });

  it('works once, and a second use ends the tokens of the first', async () => {
    const code = await client.code();
    const { body } = await client.exchange(code);
    expect(await client.exchange(code)).toMatchObject(INVALID_GRANT);
    expect(await client.call(body.access_token)).toBe(401);
    expect(await client.refresh(body.refresh_token)).toMatchObject(INVALID_GRANT);
  });
});

describe('an access token', () => {
  it('is the only thing that opens the endpoint, and only in the header', async () => {
    const { access_token, refresh_token } = await client.connect();
    for (const wrong of [refresh_token, await client.code(), `${access_token}x`]) {
      expect(await client.call(wrong)).toBe(401);
    }
    expect((await post(`${shop.url}?access_token=${access_token}`, {}, { cookie: 'user=ann' })).status).toBe(401);
    expect(await client.refresh(access_token)).toMatchObject(INVALID_GRANT);
    expect(await client.call(access_token)).toBe('read');
  });

  it('lasts an hour', async () => {
    const { access_token } = await client.connect();
    skip(59 * MINUTE);
    expect(await client.call(access_token)).toBe('read');
    skip(2 * MINUTE);
    expect(await client.call(access_token)).toBe(401);
  });

  it('has the scopes that a broad one implies, if the user has that', async () => {
    USERS.root = { id: 'root', scopes: ['admin'] };
    expect(await client.call((await client.connect('root', { scope: 'admin' })).access_token, 'write')).toBe('written');
    expect((await client.connect('root', { scope: 'orders:read' })).scope).toBe('orders:read');
    expect((await client.connect('ann', { scope: 'admin orders:read' })).scope).toBe('orders:read');
  });
});

describe('a refresh token', () => {
  it('rotates, and its reuse after the next rotation ends the grant', async () => {
    const first = await client.connect();
    const second = (await client.refresh(first.refresh_token)).body;
    const third = (await client.refresh(second.refresh_token)).body;
    expect(new Set([first, second, third].map((tokens) => tokens.refresh_token)).size).toBe(3);
    expect(await client.call(third.access_token, 'write')).toBe('written');

    expect(await client.refresh(first.refresh_token)).toMatchObject(INVALID_GRANT);
    expect(await client.call(third.access_token)).toBe(401);
    expect(await client.refresh(third.refresh_token)).toMatchObject(INVALID_GRANT);
  });

  it('may be sent again for 30 seconds, and retries do not prolong that', async () => {
    const { refresh_token } = await client.connect();
    await client.refresh(refresh_token);
    skip(15_000);
    const retried = (await client.refresh(refresh_token)).body;
    expect(await client.call(retried.access_token)).toBe('read');
    skip(16_000);
    expect(await client.refresh(refresh_token)).toMatchObject(INVALID_GRANT);
    expect(await client.call(retried.access_token)).toBe(401);
  });

  it('gives away a thief who slipped in as a retry, when both go on', async () => {
    const { refresh_token } = await client.connect();
    const [honest, stolen] = await Promise.all([client.refresh(refresh_token), client.refresh(refresh_token)]);
    const thief = (await client.refresh(stolen.body.refresh_token)).body;
    skip(MINUTE);
    expect(await client.refresh(honest.body.refresh_token)).toMatchObject(INVALID_GRANT);
    expect(await client.call(thief.access_token)).toBe(401);
  });

  it('is refused for another client, more scopes, another resource or a change, and then still works', async () => {
    const { refresh_token: token } = await client.connect('ann', { scope: 'orders:read' });
    expect(await other.refresh(token)).toMatchObject(INVALID_GRANT);
    expect((await client.refresh(token, { scope: 'orders:write' })).body.error).toBe('invalid_scope');
    expect((await client.refresh(token, { resource: 'https://other.example/' })).body.error).toBe('invalid_target');
    for (const changed of [`${token}A`, token.replace('v1.', 'v2.'), token.slice(0, -4)]) {
      expect(await client.refresh(changed)).toMatchObject(INVALID_GRANT);
    }
    skip(MINUTE);
    expect((await client.refresh(token)).body.scope).toBe('orders:read');
  });

  it('can narrow one access token without narrowing the grant', async () => {
    const narrow = (await client.refresh((await client.connect()).refresh_token, { scope: 'orders:read' })).body;
    expect(await client.call(narrow.access_token, 'write')).toBe(403);
    expect((await client.refresh(narrow.refresh_token)).body.scope).toBe('orders:read orders:write');
  });

  it('lasts while it is used, and lapses after 30 idle days', async () => {
    let tokens = await client.connect();
    for (let month = 0; month < 5; month++) {
      skip(29 * DAY);
      tokens = (await client.refresh(tokens.refresh_token)).body;
    }
    expect(await client.call(tokens.access_token)).toBe('read');
    skip(31 * DAY);
    expect(await client.refresh(tokens.refresh_token)).toMatchObject(INVALID_GRANT);
  });

  it('follows findUser: it loses the scopes that the user lost, and ends with the user', async () => {
    USERS.eve = { id: 'eve', scopes: ['orders:read', 'orders:write'] };
    const { refresh_token } = await client.connect('eve');
    USERS.eve.scopes = ['orders:read', 'admin-in-name-only'];
    const { body } = await client.refresh(refresh_token);
    expect([body.scope, await client.call(body.access_token, 'write')]).toEqual(['orders:read', 403]);
    delete USERS.eve;
    expect(await client.refresh(body.refresh_token)).toMatchObject(INVALID_GRANT);
    expect(await client.call(body.access_token)).toBe(401);
  });

  it('is not given to a client that registered without it', async () => {
    await client.register({ grant_types: ['authorization_code'] });
    expect(await client.connect()).not.toHaveProperty('refresh_token');
  });
});

describe('a revocation', () => {
  const grants = () => shop.app.get(McpGrants);

  it.each(['access_token', 'refresh_token'])('of the %s ends the grant, if its own client asks', async (kind) => {
    const tokens = await client.connect();
    expect((await other.revoke(tokens[kind])).status).toBe(200);
    expect(await client.call(tokens.access_token)).toBe('read');
    expect((await client.revoke(tokens[kind])).status).toBe(200);
    expect(await client.call(tokens.access_token)).toBe(401);
    expect(await client.refresh(tokens.refresh_token)).toMatchObject(INVALID_GRANT);
  });

  it('by McpGrants ends one client of one user, with all its grants', async () => {
    await grants().revokeAll('ann');
    const read = await client.connect('ann', { scope: 'orders:read' });
    const write = await client.connect('ann', { scope: 'orders:write' });
    skip(1000);
    const [elsewhere, bobs] = [await other.connect('ann'), await client.connect('bob')];

    const listed = await grants().list('ann');
    expect(listed.map(({ clientId }) => clientId)).toEqual([other.id, client.id]);
    expect(listed[1]).toEqual({
      id: expect.stringMatching(/^[\w-]+$/),
      clientId: client.id,
      clientName: 'Helper',
      redirectHost: '127.0.0.1:9',
      scopes: ['orders:read', 'orders:write'],
      createdAt: expect.any(Date),
      renewedAt: expect.any(Date),
    });
    expect(await grants().revoke(7, listed[1].id)).toBe(false);
    expect(await grants().revoke('ann', listed[1].id)).toBe(true);
    const outcomes = await Promise.all([read, write, elsewhere, bobs].map((one) => client.call(one.access_token)));
    expect(outcomes).toEqual([401, 401, 'read', 'read']);
    expect(await grants().list('ann')).toEqual([listed[0]]);
  });

  it('of all grants also ends a code that is not used yet, and needs a user', async () => {
    const [tokens, code] = [await client.connect('bob'), await other.code('bob')];
    await grants().revokeAll(7);
    expect(await client.refresh(tokens.refresh_token)).toMatchObject(INVALID_GRANT);
    expect(await other.exchange(code)).toMatchObject(INVALID_GRANT);
    await expect(grants().revokeAll(undefined as never)).rejects.toThrow("needs the user's id");
  });

  it('ends an open stream at its next check', async () => {
    const { access_token } = await client.connect();
    const timers = jest.spyOn(globalThis, 'setInterval');
    const [body, headers] = modernRequest('subscriptions/listen', { notifications: { toolsListChanged: true } });
    const response = await send(shop.url, body, { ...headers, authorization: `Bearer ${access_token}` });
    expect(response.status).toBe(200);
    const { done } = listenTo(response);
    await grants().revokeAll('ann');
    timers.mock.calls.find(([, ms]) => ms === 10_000)![0]();
    await done;
  });
});
