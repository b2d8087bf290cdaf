import { request as httpRequest } from 'node:http';
import { Injectable, Module, UnauthorizedException } from '@nestjs/common';
import { McpModule, type McpModuleOptions } from 'nestjs-mcp-module';
import { FORCE_CLOSE, PLATFORMS, type RunningApp, startApp, until } from '../support/app';
import { open, type SocketChannel } from '../support/channels';
import { connect, ERAS, textOf } from '../support/clients';
import { listenTo, modern, modernRequest, openSession, post, request, send } from '../support/wire';
import { serverOf } from './desk';
import { bearer, Vault } from './vault';

describe.each(PLATFORMS)('credentials on %s', (platform) => {
  let server: RunningApp;
  const start = async (options: McpModuleOptions) =>
    (server = await startApp(platform, serverOf(options, [Vault]), FORCE_CLOSE)).url;
  const whoami = (headers: object, url = server.url) => modern(url, 'tools/call', { name: 'whoami' }, { headers });
  const userOf = async (headers: object) => JSON.parse(textOf((await whoami(headers)).body.result));
  afterEach(() => server.app.close());

  it.each(ERAS)('lets a %s client in with a bearer token, and grants its scopes', async (era) => {
    const url = await start({ auth: { bearer: 's3cret', scopes: ['vault:read'] } });
    await expect(connect(era, url)).rejects.toThrow();
    expect(textOf(await (await connect(era, url, { headers: bearer('s3cret') })).call('peek'))).toBe('gold');
  });

  it('challenges a missing token, and names a wrong one', async () => {
    const url = await start({ auth: { bearer: 's3cret' } });
    const missing = await whoami({}, `${url}?access_token=s3cret`);
    expect(missing).toMatchObject({ status: 401, body: { error: { code: -31401 } } });
    expect(missing.headers.get('www-authenticate')).toBe('Bearer realm="mcp"');
    for (const authorization of [
      'Bearer s3cre',
      'Bearer s3cretx',
      'Bearer S3CRET',
      'Bearer',
      's3cret',
      'Basic s3cret',
    ]) {
      const wrong = await whoami({ authorization });
      expect(wrong.status).toBe(401);
      expect(wrong.headers.get('www-authenticate')).toMatch(/^Bearer realm="mcp", error="invalid_token"/);
      expect(wrong.text).not.toMatch(/s3cre/i);
    }
    expect((await whoami({ authorization: 'bearer  s3cret' })).status).toBe(200);
    expect(server.logs).toEqual([]);
  });

  it('asks for the token on every way in, even with a session', async () => {
    const url = await start({ auth: { bearer: 's3cret' } });
    const headers = { 'mcp-session-id': (await openSession(url, { headers: bearer('s3cret') })).id };
    for (const method of ['GET', 'DELETE']) expect((await fetch(url, { method, headers })).status).toBe(401);
    for (const body of [request('ping'), [request('ping')], { jsonrpc: '2.0', method: 'notifications/x' }, '{']) {
      expect((await post(url, body, headers)).status).toBe(401);
    }
    for (const transport of ['sse', 'websocket'] as const) {
      await expect(open(transport, url)).rejects.toMatchObject({ status: 401 });
      expect(await (await open(transport, url, bearer('s3cret'))).tool('whoami')).toHaveProperty('result');
    }
  });

  it('takes each secret of a rotation, under an id that does not hold it', async () => {
    await start({ auth: { apiKey: ['old-key', 'new-key'] } });
    const users = [await userOf({ 'x-api-key': 'old-key' }), await userOf({ 'x-api-key': 'new-key' })];
    expect(users[0].id).not.toBe(users[1].id);
    expect(JSON.stringify(users)).not.toMatch(/old-key|new-key/);
    expect((await whoami({ 'x-api-key': 'old-key, new-key' })).status).toBe(401);
  });

  it('reads an API key from its own header alone', async () => {
    await start({ auth: { apiKey: 'key', header: 'X-Shop-Key' } });
    expect((await whoami({ 'x-shop-key': 'key' })).status).toBe(200);
    const refused = await whoami({ 'x-api-key': 'key', ...bearer('key') });
    expect(refused.status).toBe(401);
    expect(refused.headers.get('www-authenticate')).toBe('ApiKey realm="mcp", header="x-shop-key"');
  });

  it('verifies through an injected service, which sees the request', async () => {
    @Injectable()
    class Keys {
      find = async (key: string) => (key === 'good' ? { id: 'ann' } : null);
    }
    @Module({ providers: [Keys], exports: [Keys] })
    class KeysModule {}
    const useFactory = (keys: Keys): McpModuleOptions => ({
      auth: {
        async verify(credential, { headers }) {
          const found = await keys.find(credential);
          return found && { ...found, shop: headers['x-shop'] };
        },
      },
    });
    const imports = [McpModule.forRootAsync({ imports: [KeysModule], inject: [Keys], useFactory })];
    server = await startApp(platform, { imports, providers: [Vault] });
    expect(await userOf({ ...bearer('good'), 'x-shop': 'north' })).toEqual({ id: 'ann', shop: 'north' });
    expect((await whoami(bearer('bad'))).status).toBe(401);
  });

  it('fails closed when verify fails, and keeps the credential out of the log', async () => {
    const verify = (credential: string): any => {
      if (credential === 'true') return true;
      throw credential === 'refused' ? new UnauthorizedException() : new Error(`No row for ${credential}\nFORGED`);
    };
    await start({ auth: { verify } });
    expect((await whoami(bearer('refused'))).status).toBe(401);
    expect((await whoami(bearer('true'))).status).toBe(500);
    const { status, body, text } = await whoami(bearer('s3cret'));
    expect(status).toBe(500);
    expect(text).not.toContain('No row');
    expect(server.logs.at(-1)).toContain(body.error.data.reference);
    expect(server.logs.at(-1)).toContain('No row for [credential]');
    expect(server.logs.join()).not.toMatch(/s3cret|\nFORGED/);
  });

  it('ends streams and sockets when the credential lapses', async () => {
    let exp = Infinity;
    const url = await start({ auth: { verify: () => ({ id: 'ann', exp }) } });
    const headers = bearer('any');
    const session = await openSession(url, { headers });
    const [listen, listenHeaders] = modernRequest('subscriptions/listen', { notifications: {} });
    exp = Date.now() / 1000 + 2;
    const [stream, listening, sse, socket] = await Promise.all([
      fetch(url, { headers: session.headers }).then(listenTo),
      send(url, listen, { ...listenHeaders, ...headers }).then(listenTo),
      open('sse', url, headers),
      open('websocket', url, headers),
    ]);
    expect([stream.ended, listening.ended, sse.closed, socket.closed]).not.toContain(true);
    await until(() => stream.ended && listening.ended && sse.closed && socket.closed);
    expect((socket as SocketChannel).code).toBe(1008);
    await until(async () => (await whoami(headers)).status === 401);
  });

  it('refuses the pages of other sites, on every transport', async () => {
    const url = await start({ allowedOrigins: ['https://App.example/'] });
    for (const origin of ['https://app.example', 'http://localhost:5173', 'http://[::1]']) {
      expect((await whoami({ origin })).status).toBe(200);
    }
    for (const origin of ['https://app.example.evil.test', 'http://app.example', 'http://localhost.test', 'null']) {
      expect(await whoami({ origin })).toMatchObject({ status: 403, text: expect.stringContaining('allowedOrigins') });
      await expect(open('sse', url, { origin })).rejects.toMatchObject({ status: 403 });
      await expect(open('websocket', url, { origin })).rejects.toMatchObject({ status: 403 });
    }
  });

  it('takes only the hosts that are named', async () => {
    const url = await start({ allowedHosts: ['shop.example', 'localhost:3000'] });
    const statusAs = (host: string) =>
      new Promise((resolve) => {
        httpRequest(url, { method: 'POST', headers: { host } }, (response) =>
          resolve(response.resume().statusCode),
        ).end(JSON.stringify(request('ping')));
      });
    const hosts = ['SHOP.example:8443', 'localhost:3000', 'localhost:3001', 'shop.example.evil.test'];
    expect(await Promise.all(hosts.map(statusAs))).toEqual([200, 200, 403, 403]);
  });
});

const oauth = { issuer: 'https://login.example', resource: 'https://shop.example/mcp' };

it.each([
  [{ auth: { bearer: undefined } }, 'auth.bearer is undefined or empty'],
  [{ auth: { bearer: '' } }, 'auth.bearer is undefined or empty'],
  [{ auth: { bearer: [] } }, 'auth.bearer is undefined or empty'],
  [{ auth: { apiKey: ['key', undefined] } }, 'auth.apiKey is undefined or empty'],
  [{ auth: { apiKey: ' ' } }, 'auth.apiKey is undefined or empty'],
  [{ auth: { bearer: 'token\n' } }, 'cannot be sent in a header'],
  [{ auth: { bearer: 'token', scopes: 'a b' } }, 'auth.scopes must be a list'],
  [{ auth: {} }, 'exactly one of'],
  [{ auth: '' }, 'exactly one of'],
  [{ auth: null }, 'auth is null'],
  [{ auth: { bearer: 'a', apiKey: 'b' } }, 'exactly one of'],
  [{ auth: { verify: undefined } }, 'auth.verify must be a function'],
  [{ auth: { oauth: { ...oauth, issuer: undefined } } }, 'auth.oauth.issuer must be'],
  [{ auth: { oauth: { ...oauth, issuer: 'http://login.example' } } }, 'must be https'],
  [{ auth: { oauth: { ...oauth, resource: '/mcp' } } }, 'auth.oauth.resource must be'],
  [{ auth: { oauth: { ...oauth, algorithms: ['HS256'] } } }, 'auth.oauth.algorithms must be'],
  [{ allowedOrigins: ['app.example'] }, 'allowedOrigins has "app.example"'],
  [{ allowedHosts: [] }, 'allowedHosts is empty'],
  [{ rateLimit: { limit: 5 } }, 'rateLimit.windowMs must be'],
  [{ rateLimit: { limit: 5, windowMs: 1, tools: { peek: { limit: 0 } } } }, 'rateLimit.tools.peek.limit must be'],
])('stops the boot at %j', async (options: any, message) => {
  await expect(startApp('fastify', serverOf(options, []))).rejects.toThrow(message);
});
