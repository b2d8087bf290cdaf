import { StreamableHTTPClientTransport as Transport2 } from '@modelcontextprotocol/client';
import { StreamableHTTPClientTransport as Transport1 } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { FORCE_CLOSE, PLATFORMS, type RunningApp, startApp } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { browse, loginStore, startIssuer } from '../support/issuer';
import { listen } from '../support/sockets';
import { serverOf } from './desk';
import { Vault } from './vault';

let issuer: Awaited<ReturnType<typeof startIssuer>>;
beforeAll(async () => void (issuer = await startIssuer()));
afterAll(() => issuer.close());

describe.each(PLATFORMS)('an OAuth login on %s', (platform) => {
  let server: RunningApp;
  let front: Awaited<ReturnType<typeof listen>>;
  let resource: string;

  // The public URL must be known before the boot, so a server that already listens passes its requests on.
  beforeAll(async () => {
    front = await listen((request, response) => server.app.getHttpServer().emit('request', request, response));
    resource = `${front.origin}/api/mcp`;
    const oauth = { issuer: issuer.url, resource, scopesSupported: ['vault:read'] };
    const setup = (app: any) => app.setGlobalPrefix('api');
    server = await startApp(platform, serverOf({ auth: { oauth } }, [Vault]), { ...FORCE_CLOSE, setup });
  });
  afterAll(() => server.app.close().then(front.close));

  it.each(ERAS)('takes a %s client from a bare URL to a token, and then to more scopes', async (era) => {
    const authProvider = loginStore();
    const newTransport = () => new (era === '2026' ? Transport2 : Transport1)(new URL(resource), { authProvider });
    const logIn = async (transport: any) => {
      const callback = await browse(authProvider.visits.at(-1)!);
      expect(callback.get('error_description')).toBeNull();
      await transport.finishAuth(era === '2026' ? callback : callback.get('code'));
    };

    const first = newTransport();
    await expect(connect(era, resource, { transport: first })).rejects.toThrow(/unauthorized/i);
    expect(Object.fromEntries(authProvider.visits[0].searchParams)).toMatchObject({ resource, scope: 'vault:read' });
    await logIn(first);

    const transport = newTransport();
    const client = await connect(era, resource, { transport });
    expect(JSON.parse(textOf(await client.call('whoami')))).toMatchObject({ id: 'ann', scopes: ['vault:read'] });
    expect(textOf(await client.call('peek'))).toBe('gold');

    await expect(client.call('empty')).rejects.toThrow(/unauthorized/i);
    expect(authProvider.visits[1].searchParams.get('scope')).toBe('vault:read vault:write');
    await logIn(transport);
    expect(textOf(await client.call('empty'))).toBe('gold');
    expect(server.logs).toEqual([]);
  });
});
