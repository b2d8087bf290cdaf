import { StreamableHTTPClientTransport as Transport2 } from '@modelcontextprotocol/client';
import { StreamableHTTPClientTransport as Transport1 } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { useApp } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { loginStore } from '../support/issuer';
import { Browser, CALLBACK, OAuthClient, proxyTo, RESOURCE, shopOf, useClock } from './support';

const shop = useApp('fastify', shopOf({ scopesSupported: ['orders:read'] }));
const proxy = proxyTo(shop);
const skip = useClock();
afterEach(() => expect(shop.logs).toEqual([]));

describe('a step-up', () => {
  it.each(ERAS)('takes the %s client with a refresh token to more scopes, and loses none', async (era) => {
    const authProvider = { ...loginStore(), redirectUrl: CALLBACK };
    authProvider.clientMetadata.redirect_uris = [CALLBACK];
    authProvider.clientMetadata.grant_types.push('refresh_token');
    const options = {
      authProvider,
      fetch: (url: string | URL, init?: RequestInit) => fetch(proxy(new URL(url)), init),
    };
    const newTransport = (): any => new (era === '2026' ? Transport2 : Transport1)(new URL(RESOURCE), options);
    const allow = async (transport: any) => {
      const browser = new Browser(proxy, 'ann');
      const { url } = await browser.submit(await browser.open(authProvider.visits.pop()!), 'allow');
      await transport.finishAuth(era === '2026' ? url.searchParams : url.searchParams.get('code'));
    };
    const [first, second] = [newTransport(), newTransport()];
    await expect(connect(era, RESOURCE, { transport: first })).rejects.toThrow(/unauthorized/i);
    await allow(first);
    const client = await connect(era, RESOURCE, { transport: second });
    expect(authProvider.tokens()).toMatchObject({ scope: 'orders:read', refresh_token: expect.any(String) });

    // The person does not answer the first time, which costs the client nothing that it had.
    await expect(client.call('write')).rejects.toThrow(/unauthorized/i);
    expect(textOf(await client.call('read'))).toBe('read');
    await expect(client.call('write')).rejects.toThrow(/unauthorized/i);
    await allow(second);
    expect([textOf(await client.call('write')), textOf(await client.call('read'))]).toEqual(['written', 'read']);
  });

  it('turns away only a second refresh in answer to a challenge, and only for a moment', async () => {
    const client = new OAuthClient(proxy);
    const first = await client.connect();
    const other = await client.connect();
    expect(await client.call(first.access_token, 'write')).toBe(403);
    const { body } = await client.refresh(first.refresh_token);
    expect(await client.call(body.access_token, 'write')).toBe(403);
    expect(await client.refresh(body.refresh_token)).toMatchObject({
      status: 400,
      body: { error: 'consent_required' },
    });
    expect((await client.refresh(other.refresh_token)).status).toBe(200);
    skip(31_000);
    expect(await client.call(body.access_token, 'write')).toBe(403);
    expect((await client.refresh(body.refresh_token)).body.scope).toBe('orders:read');
  });

  it('lets a client that missed the answer to a refresh repeat it, though it was challenged meanwhile', async () => {
    const client = new OAuthClient(proxy);
    const first = await client.connect();
    await client.refresh(first.refresh_token);
    expect(await client.call(first.access_token, 'write')).toBe(403);
    const { body } = await client.refresh(first.refresh_token);
    skip(31_000);
    expect((await client.refresh(body.refresh_token)).status).toBe(200);
  });

  it('does not hide the reuse of a refresh token', async () => {
    const client = new OAuthClient(proxy);
    const { refresh_token } = await client.connect();
    const { body } = await client.refresh((await client.refresh(refresh_token)).body.refresh_token);
    expect(await client.call(body.access_token, 'write')).toBe(403);
    expect((await client.refresh(refresh_token)).body.error).toBe('invalid_grant');
    expect(await client.call(body.access_token)).toBe(401);
  });
});
