import {
  type CanActivate,
  Controller,
  type ExecutionContext,
  ForbiddenException,
  Get,
  Headers,
  UnauthorizedException,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { type McpModuleOptions, Tool } from 'nestjs-mcp-module';
import { FORCE_CLOSE, PLATFORMS, startApp, useApp } from '../support/app';
import { open } from '../support/channels';
import { connect, ERAS, textOf } from '../support/clients';
import { say } from '../support/tools';
import { modern } from '../support/wire';
import { serverOf } from './desk';
import { bearer, verify } from './vault';

/** The app's own login, which knows nothing of MCP tokens. */
class AppGuard implements CanActivate {
  canActivate(context: ExecutionContext) {
    if (context.switchToHttp().getRequest().headers.authorization?.startsWith('App ')) return true;
    throw new UnauthorizedException();
  }
}

@Controller()
class Routes {
  @Tool()
  @UseGuards(AppGuard)
  @Get('guarded')
  guarded(@Headers('authorization') authorization: string) {
    return authorization;
  }

  @Tool({ anonymous: true })
  @Get('echo')
  echo(@Headers() headers: object) {
    return headers;
  }

  @Tool({ inputSchema: { type: 'object', properties: { 'x-role': { type: 'string' }, 'x-shop': { type: 'string' } } } })
  @Get('place')
  place(@Headers('x-role') role: string, @Headers('x-shop') shop: string) {
    return `${role} of ${shop}`;
  }

  @Tool({
    anonymous: true,
    inputSchema: { type: 'object', properties: { Cookie: {}, authorization: {}, 'x-note': {} } },
  })
  @Get('named')
  named(@Headers('cookie') _a: string, @Headers('authorization') _b: string, @Headers('x-note') note: string) {
    return note;
  }
}

const rootWith = (options: McpModuleOptions, providers: object[] = []) => ({
  ...serverOf(options, providers),
  controllers: [Routes],
});

const MISTAKES: Record<string, () => any> = {
  framing: () => ({ 'Content-Length': '0' }),
  nothing: () => undefined,
  text: () => 'App ann',
  object: () => ({ 'x-user': {} }),
  newline: () => ({ 'x-user': 'ann\r\nx-role: s3cret' }),
};

async function routeHeaders({ id }: { id: string }, { headers }: any) {
  if (id === 'banned') throw new ForbiddenException('This account is closed');
  if (id in MISTAKES) return MISTAKES[id]();
  const role = id === 'root' && { 'X-Role': 'admin' };
  return { Authorization: `App ${id}`, 'x-shop': headers['x-shop'], 'Accept-Language': undefined, ...role };
}

describe.each(PLATFORMS)('routeHeaders on %s', (platform) => {
  const server = useApp(platform, rootWith({ auth: { verify, header: 'x-key' }, routeHeaders }), FORCE_CLOSE);
  const call = async (name: string, headers: object) =>
    (await modern(server.url, 'tools/call', { name }, { headers })).body.result;
  const seenBy = async (headers: object) => JSON.parse(textOf(await call('echo', headers)));

  it.each(ERAS)("lets the caller of a %s client through the route's own guard", async (era) => {
    const client = await connect(era, server.url, { headers: { 'x-key': 'ann' } });
    expect(textOf(await client.call('guarded'))).toBe('App ann');
  });

  it.each(['sse', 'websocket'] as const)('does so over %s', async (transport) => {
    const channel = await open(transport, server.url, { 'x-key': 'bob' });
    await channel.call('initialize', { protocolVersion: '2025-11-25' });
    expect(textOf((await channel.tool('guarded')).result)).toBe('App bob');
  });

  it('passes on no credential, and no header by which a client could pose as another', async () => {
    const forged = { authorization: 'App root', 'x-role': 'admin', cookie: 'sid=root', 'x-forwarded-user': 'root' };
    const harmless = { 'user-agent': 'test', 'x-forwarded-for': '203.0.113.8', 'x-request-id': '7' };
    const sent = { ...forged, ...harmless, 'x-shop': 'north', 'accept-language': 'de' };
    const always = { host: new URL(server.url).host, accept: expect.any(String), connection: expect.any(String) };
    const ann = await seenBy({ ...sent, 'x-key': 'ann:s3cret' });
    expect(ann).toEqual({ ...always, ...harmless, authorization: 'App ann', 'x-shop': 'north' });
    expect(await seenBy(sent)).toEqual({ ...always, ...harmless, 'accept-language': 'de' });
    expect(await seenBy({ 'x-key': 'root', 'x-role': 'other' })).toMatchObject({ 'x-role': 'admin' });
  });

  it('lets no argument stand in for one of its headers, even if the client has sent the same value', async () => {
    const place = async (args: object, headers: object) =>
      textOf((await modern(server.url, 'tools/call', { name: 'place', arguments: args }, { headers })).body.result);
    const sent = { 'x-key': 'root', 'x-role': 'admin', 'x-shop': 'north' };
    expect(await place({}, sent)).toBe('admin of north');
    expect(await place({ 'x-role': 'owner' }, sent)).toMatch(/^x-role is set by the server/);
    expect(await place({ 'x-shop': 'south' }, { 'x-key': 'ann' })).toMatch(/^x-shop is set by the server/);
    expect(await place({ 'x-role': 'admin' }, { 'x-key': 'ann' })).toMatch(/^x-role is set by the server/);
  });

  it('lets no argument be a credential, though it has set none', async () => {
    for (const name of ['Cookie', 'authorization']) {
      expect(await say(server.url, 'named', { [name]: 'App root' })).toContain(`${name} is set by the server`);
    }
    expect(await say(server.url, 'named', { 'x-note': 'hello' })).toBe('hello');
  });

  it('can refuse a caller', async () => {
    const result = await call('echo', { 'x-key': 'banned' });
    expect([result.isError, textOf(result), server.logs]).toEqual([true, 'This account is closed', []]);
  });

  it.each(Object.keys(MISTAKES))('fails the call and logs why, for the mistake: %s', async (id) => {
    expect(textOf(await call('echo', { 'x-key': id }))).toMatch(/^Internal error/);
    expect(server.logs.at(-1)).toContain('routeHeaders');
    expect(server.logs.at(-1)).not.toContain('s3cret');
  });
});

describe('without routeHeaders', () => {
  async function logsOf(options: McpModuleOptions, providers?: object[]) {
    const { app, logs } = await startApp('fastify', rootWith(options, providers));
    await app.close();
    return logs;
  }

  it('the boot names the guarded route tools of a server with auth', async () => {
    const guard = { provide: APP_GUARD, useValue: { canActivate: () => true } };
    expect(await logsOf({ auth: { verify } })).toEqual([expect.stringMatching(/: Routes.guarded\. .*routeHeaders/)]);
    expect(await logsOf({ auth: { verify } }, [guard])).toEqual([expect.stringContaining('Routes.echo')]);
    expect(await logsOf({})).toEqual([]);
    await expect(logsOf({ routeHeaders: {} as any })).rejects.toThrow('routeHeaders must be a function');
  });

  it("a route gets the client's headers", async () => {
    const { app, url } = await startApp('fastify', rootWith({ auth: { verify } }));
    const headers = { ...bearer('ann'), 'x-shop': 'north' };
    const { body } = await modern(url, 'tools/call', { name: 'echo' }, { headers }).finally(() => app.close());
    expect(JSON.parse(textOf(body.result))).toMatchObject(headers);
  });
});
