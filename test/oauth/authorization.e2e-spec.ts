import { useApp } from '../support/app';
import { post } from '../support/wire';
import { Browser, CALLBACK, ISSUER, OAuthClient, proxyTo, RESOURCE, shopOf } from './support';

const shop = useApp('express', shopOf());
const proxy = proxyTo(shop);
const client = new OAuthClient(proxy);
beforeAll(() => client.register());
afterEach(() => expect(shop.logs).toEqual([]));

describe('discovery', () => {
  it('leads from the 401 to the metadata of both servers, whatever host the request names', async () => {
    const { status, headers } = await post(shop.url, {});
    const [, address] = /resource_metadata="(.+?)"/.exec(headers.get('www-authenticate')!)!;
    const get = async (url: string) =>
      (await fetch(proxy(new URL(url)), { headers: { 'x-forwarded-host': 'evil.example' } })).json();
    expect(status).toBe(401);
    expect(await get(address)).toMatchObject({ resource: RESOURCE, authorization_servers: [ISSUER] });

    const methods = ['none', 'client_secret_basic', 'client_secret_post', 'private_key_jwt'];
    expect(await get(`${ISSUER}/.well-known/oauth-authorization-server`)).toEqual({
      issuer: ISSUER,
      authorization_endpoint: `${RESOURCE}/oauth/authorize`,
      token_endpoint: `${RESOURCE}/oauth/token`,
      registration_endpoint: `${RESOURCE}/oauth/register`,
      revocation_endpoint: `${RESOURCE}/oauth/revoke`,
      response_types_supported: ['code'],
      response_modes_supported: ['query'],
      grant_types_supported: ['authorization_code', 'refresh_token'],
      code_challenge_methods_supported: ['S256'],
      scopes_supported: ['orders:read', 'orders:write'],
      authorization_response_iss_parameter_supported: true,
      client_id_metadata_document_supported: true,
      token_endpoint_auth_methods_supported: methods,
      revocation_endpoint_auth_methods_supported: methods,
      token_endpoint_auth_signing_alg_values_supported: expect.arrayContaining(['RS256']),
      revocation_endpoint_auth_signing_alg_values_supported: expect.arrayContaining(['RS256']),
    });
  });

  it('is open to a client in a web page, as the token endpoint is', async () => {
    const origin = { origin: 'https://inspector.example' };
    const preflight = await fetch(`${shop.url}/oauth/register`, { method: 'OPTIONS', headers: origin });
    const tokens = await client.exchange(await client.code(), {}, origin);
    expect([preflight.status, tokens.status]).toEqual([204, 200]);
    for (const { headers } of [preflight, tokens]) expect(headers.get('access-control-allow-origin')).toBe('*');
  });
});

describe('a registration', () => {
  it('takes null and an empty text for what is not set', async () => {
    const client = new OAuthClient(proxy);
    await client.register({ client_name: '', grant_types: null, response_types: null, jwks_uri: null, jwks: null });
    expect((await client.connect()).refresh_token).toBeDefined();
  });
});

describe('an authorization request', () => {
  it.each([
    ['no PKCE', { code_challenge: undefined, code_challenge_method: undefined }, 'invalid_request'],
    ['plain PKCE', { code_challenge_method: 'plain' }, 'invalid_request'],
    ['PKCE without a method', { code_challenge_method: undefined }, 'invalid_request'],
    ['another resource', { resource: 'https://other.example/mcp' }, 'invalid_target'],
    ['another path of the host', { resource: `${ISSUER}/admin/mcp` }, 'invalid_target'],
    ['a resource with a fragment', { resource: `${RESOURCE}#a` }, 'invalid_target'],
    ['the implicit flow', { response_type: 'token', response_mode: 'query' }, 'invalid_request'],
    ['no response', { response_type: 'none' }, 'unsupported_response_type'],
    ['no page', { prompt: 'none' }, 'login_required'],
  ])('is refused for %s, with the state and the issuer', async (_what, params, error) => {
    const { url } = await new Browser(proxy, 'ann').open(client.authorizeUrl(params));
    expect(url.origin + url.pathname).toBe(CALLBACK);
    expect(Object.fromEntries(url.searchParams)).toEqual({
      error,
      error_description: expect.any(String),
      state: 'a&b',
      iss: ISSUER,
    });
  });

  it.each([{ nonce: 'n' }, { max_age: '0' }, { prompt: 'select_account' }, { claims: '{', request_uri: 'x' }])(
    'ignores %j, which OAuth does not define',
    async (params) => expect(await client.call((await client.connect('ann', params)).access_token)).toBe('read'),
  );

  it.each(['?toolsets=a,b', '/?readonly=true', '/sse'])('takes the URL with %s for the resource', async (rest) => {
    const named = { resource: RESOURCE + rest };
    const { body } = await client.exchange(await client.code('ann', named), named);
    expect(await client.call((await client.refresh(body.refresh_token, named)).body.access_token)).toBe('read');
  });

  it.each(['openid profile orders:read', 'offline_access'])('can be repeated in a refresh as %s', async (scope) => {
    const first = await client.connect('bob', { scope });
    const { body } = await client.refresh(first.refresh_token, { scope });
    expect([first.scope, body.scope, body.id_token]).toEqual(['orders:read', 'orders:read', undefined]);
  });

  it('is bounded in length', async () => {
    expect(await new Browser(proxy).open(client.authorizeUrl({ state: 'x'.repeat(5000) }))).toMatchObject({
      status: 414,
    });
  });
});
