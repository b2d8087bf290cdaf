import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import { type AddressInfo, connect, isIP } from 'node:net';
import { auth as auth2 } from '@modelcontextprotocol/client';
import { auth as auth1 } from '@modelcontextprotocol/sdk/client/auth.js';
import { SignJWT } from 'jose';
import { type Network, publicFetch } from '../../libs/oauth/src/provider/public-fetch';
import { start, until, useApp } from '../support/app';
import { loginStore } from '../support/issuer';
import { Browser, CALLBACK, ISSUER, OAuthClient, proxyTo, RESOURCE, shopOf, useClock } from './support';

const WEBSITE = 'https://client.example/callback';
const skip = useClock();

/*
 * The hosts of metadata documents. Names are resolved from a table, and each connection is made to one mock on
 * loopback, whatever address it was meant for. The addresses in this file are only ever compared.
 */
const PUBLIC = '93.184.215.14';
const pages = new Map<string, (response: ServerResponse) => unknown>();
const mock = createServer(({ url }, response) => pages.get(url!)!(response));
const dns: Record<string, string[]> = { 'client.example': [PUBLIC] };
let dialled: object[] = [];
const network: Network = {
  resolve: async (hostname) => dns[hostname].map((address) => ({ address, family: isIP(address) })),
  connect({ host, port, servername, lookup }) {
    lookup!(host!, { all: true }, (_error, addresses) => dialled.push({ servername, port, addresses }));
    return connect((mock.address() as AddressInfo).port, '127.0.0.1');
  },
};
beforeAll(() => once(mock.listen(0, '127.0.0.1'), 'listening'));
beforeEach(() => (dialled = []));
afterAll(() => mock.close().closeAllConnections());

/** Serves a client's document, and gives its URL. */
function publish(change: object | ((response: ServerResponse) => unknown) = {}, host = 'client.example'): string {
  const path = `/${randomUUID()}.json`;
  const client_id = `https://${host}${path}`;
  const text = JSON.stringify({ client_id, client_name: 'Published', redirect_uris: [CALLBACK, WEBSITE], ...change });
  pages.set(path, typeof change === 'function' ? (change as never) : (response) => response.end(text));
  return client_id;
}

const shop = useApp(
  'fastify',
  shopOf({
    clients: [{ id: 'partner', name: 'Partner', redirectUris: [CALLBACK, WEBSITE], secret: 'partner-secret' }],
    clientDocuments: { fetch: publicFetch(network) },
    redirectSchemes: ['cursor'],
    scopesSupported: ['orders:read'],
  }),
);
const proxy = proxyTo(shop);
const authorize = (client: OAuthClient, params?: object) =>
  new Browser(client.proxy, 'ann').open(client.authorizeUrl(params));
const REFUSED_IN_PLACE = { status: 400, url: expect.objectContaining({ origin: ISSUER }) };
afterEach(() => expect(shop.logs).toEqual([]));

describe('a registration', () => {
  const client = new OAuthClient(proxy);

  it.each([
    'http://client.example/callback',
    'http://localhost.evil.example/callback',
    'javascript:alert(1)',
    'data:text/html,x',
    'other-app://callback',
    'https://client.example/callback#a',
    'https://shop.example@evil.example/',
    '/callback',
  ])('is refused with the redirect URI %s', async (uri) => {
    for (const application_type of ['web', 'native']) {
      const answer = await client.register({ redirect_uris: [WEBSITE, uri], application_type });
      expect(answer).toMatchObject({ status: 400, body: { error: 'invalid_redirect_uri' } });
    }
  });

  it.each([
    { redirect_uris: [] },
    { redirect_uris: WEBSITE },
    { response_types: ['token'] },
    { grant_types: ['client_credentials'] },
    { client_name: 5 },
    { token_endpoint_auth_method: 'private_key_jwt', jwks_uri: 'http://client.example/keys' },
    { client_name: 'x'.repeat(9000) },
  ])('is refused with metadata that does not fit (%#)', async (metadata) => {
    expect((await client.register(metadata)).status).toBe(400);
  });

  it('drops what the server does not offer, fetches nothing, and picks the id itself', async () => {
    const { status, body } = await client.register({
      client_id: 'partner',
      grant_types: ['authorization_code', 'refresh_token', 'urn:ietf:params:oauth:grant-type:device_code'],
      scope: 'orders:read',
      sector_identifier_uri: publish(),
    });
    expect([status, body.grant_types, dialled]).toEqual([201, ['authorization_code', 'refresh_token'], []]);
    expect(client.id).not.toBe('partner');
    expect((await client.connect('ann', { scope: 'orders:write' })).scope).toBe('orders:write');
  });

  it('allows any port on loopback, and otherwise only the exact URI', async () => {
    await client.register({ redirect_uris: [WEBSITE, 'http://localhost/callback', CALLBACK, 'cursor://mcp/callback'] });
    const same = ['http://localhost:5555/callback', 'http://127.0.0.1:5555/callback', 'cursor://mcp/callback', WEBSITE];
    for (const redirect_uri of same) {
      const code = await client.code('ann', { redirect_uri });
      expect((await client.exchange(code, { redirect_uri })).status).toBe(200);
    }
    const near = [`${WEBSITE}/`, `${WEBSITE}?a`, `${CALLBACK}/../x`, 'https://client.example:8443/callback', undefined];
    for (const redirect_uri of near) expect(await authorize(client, { redirect_uri })).toMatchObject(REFUSED_IN_PLACE);
  });

  it('does not make the app a redirector: an error goes to a website only after the page', async () => {
    await client.register({ redirect_uris: [WEBSITE] });
    const broken = [
      { code_challenge: undefined },
      { prompt: 'none' },
      { response_type: 'x', response_mode: 'form_post' },
    ];
    for (const params of broken) {
      expect(await authorize(client, { redirect_uri: WEBSITE, ...params })).toMatchObject(REFUSED_IN_PLACE);
    }
    expect(await authorize(new OAuthClient(proxy, 'nobody'))).toMatchObject(REFUSED_IN_PLACE);
    const browser = new Browser(proxy, 'ann');
    const { url } = await browser.submit(await browser.open(client.authorizeUrl({ redirect_uri: WEBSITE })), 'deny');
    expect(url.href).toContain(`${WEBSITE}?error=access_denied`);
  });
});

describe('a client with a secret', () => {
  it('needs it and PKCE, whether it is configured or registered', async () => {
    const registered = new OAuthClient(proxy);
    const { body } = await registered.register({ token_endpoint_auth_method: 'client_secret_post' });
    const partner = new OAuthClient(proxy, 'partner');
    for (const [client, secret] of [
      [partner, 'partner-secret'],
      [registered, body.client_secret],
    ]) {
      const code = await client.code();
      for (const client_secret of [undefined, 'wrong']) {
        expect(await client.exchange(code, { client_secret })).toMatchObject({ body: { error: 'invalid_client' } });
      }
      expect((await client.exchange(code, { client_secret: secret })).status).toBe(200);
      const authorization = `Basic ${btoa(`${client.id}:${secret}`)}`;
      expect((await client.exchange(await client.code(), {}, { authorization })).status).toBe(200);
    }
    const plain = { redirect_uri: WEBSITE, code_challenge: undefined, code_challenge_method: undefined };
    expect((await authorize(partner, plain)).url.href).toContain(`${WEBSITE}?error=invalid_request`);
  });
});

describe('a metadata document', () => {
  it('is fetched once from the address that was judged, and its host is shown', async () => {
    const client = new OAuthClient(proxy, publish());
    expect((await authorize(client)).text).toMatch(/>Published<.*Published by.*>client\.example<.*your own device/s);
    expect(await authorize(client, { redirect_uri: `${WEBSITE}2` })).toMatchObject(REFUSED_IN_PLACE);
    const { body } = await client.refresh((await client.connect()).refresh_token);
    expect(await client.call(body.access_token, 'whoami')).toContain(client.id);
    expect(dialled).toEqual([{ servername: 'client.example', port: 443, addresses: [{ address: PUBLIC, family: 4 }] }]);
  });

  it.each([auth1, auth2])('takes an official client to a token without a registration (%#)', async (auth: any) => {
    const provider = { ...loginStore(), redirectUrl: CALLBACK, clientMetadataUrl: publish() };
    const fetchFn = (url: string | URL, init?: RequestInit) => fetch(proxy(new URL(url)), init);
    await auth(provider, { serverUrl: RESOURCE, fetchFn });
    const browser = new Browser(proxy, 'ann');
    const { url } = await browser.submit(await browser.open(provider.visits[0]), 'allow');
    await auth(provider, {
      serverUrl: RESOURCE,
      fetchFn,
      authorizationCode: url.searchParams.get('code'),
      iss: ISSUER,
    });
    expect(await new OAuthClient(proxy).call(provider.tokens().access_token, 'whoami')).toContain(
      provider.clientMetadataUrl,
    );
  });

  it('is kept for as long as its headers say, and an outage of its host costs no client its tokens', async () => {
    const client = new OAuthClient(proxy, publish());
    const { pathname } = new URL(client.id);
    const serve = pages.get(pathname)!;
    pages.set(pathname, (response) => serve(response.setHeader('cache-control', 'max-age=600')));
    const { refresh_token } = await client.connect();
    pages.set(pathname, (response) => response.writeHead(502).end());
    skip(590_000);
    const { body } = await client.refresh(refresh_token);
    skip(20_000);
    expect(await client.refresh(body.refresh_token)).toMatchObject({ status: 503 });
    pages.set(pathname, serve);
    expect((await client.refresh(body.refresh_token)).status).toBe(200);
  });

  it('may name keys, with which each assertion works once', async () => {
    const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    const jwks_uri = publish({ keys: [publicKey.export({ format: 'jwk' })] });
    const client = new OAuthClient(proxy, publish({ token_endpoint_auth_method: 'private_key_jwt', jwks_uri }));
    const claims = { iss: client.id, sub: client.id, aud: ISSUER, jti: randomUUID() };
    const proof = {
      client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
      client_assertion: await new SignJWT(claims)
        .setProtectedHeader({ alg: 'ES256' })
        .setExpirationTime('5m')
        .sign(privateKey),
    };
    const statusOf = async (params?: object) => (await client.exchange(await client.code(), params)).status;
    expect([await statusOf(), await statusOf(proof), await statusOf(proof)]).toEqual([401, 200, 401]);
  });

  it.each([
    ['names another id', { client_id: 'https://client.example/other.json' }],
    ['has no name', { client_name: undefined }],
    ['has no redirect URIs', { redirect_uris: undefined }],
    ['has an insecure redirect URI', { redirect_uris: [CALLBACK, 'http://client.example/'] }],
    ['has a secret', { client_secret: 'x', token_endpoint_auth_method: 'client_secret_post' }],
    ['is too large', { padding: 'x'.repeat(20_000) }],
    ['is no JSON', (response: ServerResponse) => response.end('<html>')],
    ['is missing', (response: ServerResponse) => response.writeHead(404).end('{}')],
    ['is cut off', (response: ServerResponse) => response.write('{', () => response.destroy())],
    ['redirects', (response: ServerResponse) => response.writeHead(302, { location: publish() }).end()],
  ])('is refused when it %s', async (_what, change) => {
    expect(await authorize(new OAuthClient(proxy, publish(change)))).toMatchObject(REFUSED_IN_PLACE);
    expect(dialled).toHaveLength(1);
  });

  it('is given up when it takes too long', async () => {
    let closed = false;
    const slow = publish((response) => response.on('close', () => (closed = true)).write('{'));
    expect(await authorize(new OAuthClient(proxy, slow))).toMatchObject(REFUSED_IN_PLACE);
    await until(() => closed);
  });

  it('is not fetched over HTTP, or from an address that is not public', async () => {
    const ids = [publish().replace('https:', 'http:'), 'https://client.example', publish({}, 'a:b@client.example')];
    const notPublic = `0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 169.254.169.254 172.31.0.1 192.168.0.1 198.18.0.1 224.0.0.1
      255.255.255.255 :: ::1 ::ffff:10.0.0.1 64:ff9b::a00:1 2002:a00:1:: 2001::1 fd00:ec2::254 fe80::1 ff02::1`;
    for (const [index, address] of notPublic.split(/\s+/).entries()) {
      dns[`mixed${index}.example`] = [PUBLIC, address];
      ids.push(publish({}, `mixed${index}.example`), publish({}, isIP(address) === 6 ? `[${address}]` : address));
    }
    ids.push(publish({}, '0x7f.1'), publish({}, '2130706433'));
    for (const id of ids) expect(await authorize(new OAuthClient(proxy, id))).toMatchObject(REFUSED_IN_PLACE);
    expect(dialled).toEqual([]);

    dns['six.example'] = ['2606:2800:21f::1'];
    expect((await authorize(new OAuthClient(proxy, publish({}, 'six.example')))).status).toBe(200);
  });

  it('is fetched by a bounded number of requests of each caller, of which none waits for a hung resolver', async () => {
    let caller = 0;
    const get = publicFetch({ ...network, resolve: () => new Promise(() => {}) }, () => String(caller));
    const limit = new AbortController();
    const waiting = [];
    for (; caller < 8; caller++) {
      waiting.push(...Array.from({ length: 16 }, () => get(publish(), { signal: AbortSignal.any([limit.signal]) })));
      await expect(get(publish(), limit)).rejects.toThrow('too many');
    }
    await expect(get(publish(), limit)).rejects.toThrow('too many');
    limit.abort();
    await Promise.all(waiting.map((one) => expect(one).rejects.toThrow('too long')));
  });
});

describe('the options', () => {
  it('can close registration, and name the only hosts of documents', async () => {
    const clientDocuments = { hosts: ['Client.example'], fetch: publicFetch(network) };
    const strict = await start('fastify', shopOf({ registration: false, clientDocuments }));
    dns['other.example'] = [PUBLIC];
    const clientAt = (host?: string) => new OAuthClient(proxyTo(strict), publish({}, host));
    const metadata = await (await fetch(`${strict.origin}/.well-known/oauth-authorization-server`)).json();
    expect(metadata).not.toHaveProperty('registration_endpoint');
    expect((await clientAt().register()).status).toBe(404);
    expect([(await authorize(clientAt('other.example'))).status, dialled]).toEqual([400, []]);
    expect((await authorize(clientAt())).status).toBe(200);
  });

  it("hold a client's keys to those hosts too, and to none where documents are off", async () => {
    const clientDocuments = { hosts: ['client.example:443'], fetch: publicFetch(network) };
    const strict = proxyTo(await start('fastify', shopOf({ clientDocuments })));
    const closed = proxyTo(await start('fastify', shopOf({ clientDocuments: false })));
    const keysAt = (host: string) => ({ token_endpoint_auth_method: 'private_key_jwt', jwks_uri: publish({}, host) });
    const statuses = async (host: string) => [
      (await authorize(new OAuthClient(strict, publish(keysAt(host))))).status,
      (await new OAuthClient(strict).register(keysAt(host))).status,
      (await new OAuthClient(closed).register(keysAt(host))).status,
    ];
    expect(await statuses('client.example')).toEqual([200, 201, 400]);
    for (const host of ['other.example', 'client.example@other.example', 'client.example:8443']) {
      expect(await statuses(host)).toEqual([400, 400, 400]);
    }
    for (const host of ['https://claude.ai', '*.claude.ai']) {
      expect(() => shopOf({ clientDocuments: { hosts: [host] } })).toThrow('whole host names');
    }
  });
});
