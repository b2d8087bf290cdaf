import {
  type ArgumentsHost,
  Catch,
  Controller,
  type ExecutionContext,
  ForbiddenException,
  Get,
  type HttpException,
  Injectable,
  UnauthorizedException,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { InsufficientScopeException, McpContext, McpMethod, Prompt, Resource, Tool } from 'nestjs-mcp-module';
import { FORCE_CLOSE, type RunningApp, startApp, until } from '../support/app';
import { open } from '../support/channels';
import { textOf } from '../support/clients';
import { startIssuer } from '../support/issuer';
import { CAPABILITIES } from '../support/tasks';
import { modern, openSession } from '../support/wire';
import { serverOf } from './desk';
import { bearer, Vault } from './vault';

const aud = 'https://shop.example/mcp';
const METADATA = 'resource_metadata="https://shop.example/.well-known/oauth-protected-resource/mcp"';
const KEY = 'mcp/www_authenticate';

const refusing = (refuse: (context: ExecutionContext) => Error) =>
  UseGuards({
    canActivate(context: ExecutionContext) {
      throw refuse(context);
    },
  });
const NeedsAdmin = refusing(() => new InsufficientScopeException(['admin']));
const NeedsLogin = refusing(() => new UnauthorizedException());
const SetsHeader = refusing((context) => {
  context.switchToHttp().getResponse().header('www-authenticate', 'Bearer error="insufficient_scope", scope="admin"');
  return new ForbiddenException();
});

@Catch()
class Rewording {
  catch(error: HttpException, host: ArgumentsHost) {
    host.switchToHttp().getResponse().status(error.getStatus()).send({ message: 'Reworded' });
  }
}

@Injectable()
class Guarded {
  @Tool({ scopes: ['base'] }) @NeedsAdmin tool() {}
  @Tool() @NeedsAdmin @UseFilters(Rewording) filtered() {}
  @Tool({ anonymous: true }) @NeedsAdmin open() {}
  @Tool({ anonymous: true }) @NeedsLogin login() {}
  @Tool() @SetsHeader header() {}
  @Resource({ uri: 'guarded://a' }) @NeedsAdmin resource() {}
  @Tool() @refusing(() => new ForbiddenException('Never')) never() {}
  @Prompt() @NeedsAdmin prompt() {}
  @McpMethod('guarded/run') @NeedsAdmin method() {}

  @Tool({ task: 'optional' })
  handler() {
    throw new InsufficientScopeException(['admin'], 'Refunds over "100" need\nan admin');
  }

  @Tool()
  late(ctx: McpContext) {
    ctx.progress(1, 2);
    throw new InsufficientScopeException(['admin']);
  }
}

@Controller()
class Routes {
  @Tool() @NeedsAdmin @Get('a') route() {}
  @Tool({ anonymous: true }) @NeedsLogin @Get('b') routeLogin() {}

  @Tool() @SetsHeader @Get('c') routeHeader() {}
}

let issuer: Awaited<ReturnType<typeof startIssuer>>;
let server: RunningApp;
let ann: object;

beforeAll(async () => {
  issuer = await startIssuer();
  ann = bearer(await issuer.sign({ aud, scope: 'base' }));
  const oauth = { issuer: issuer.url, resource: aud, scopePrefix: 'shop/' };
  const root = serverOf({ auth: { oauth }, routeHeaders: () => ({}), listForbidden: true }, [Vault, Guarded]);
  server = await startApp('fastify', { ...root, controllers: [Routes] }, FORCE_CLOSE);
});
afterAll(() => server.app.close().then(issuer.close));

const call = (name: string, headers: object = ann, more: object = {}) =>
  modern(server.url, 'tools/call', { name, ...more }, { headers });

describe("the app's own code", () => {
  it.each([
    ['tools/call', { name: 'tool' }, 'shop/base shop/admin'],
    ['tools/call', { name: 'filtered' }, 'shop/admin'],
    ['tools/call', { name: 'handler' }, 'shop/admin'],
    ['tools/call', { name: 'header' }, 'shop/admin'],
    [
      'completion/complete',
      { ref: { type: 'ref/prompt', name: 'prompt' }, argument: { name: 'a', value: '' } },
      'shop/admin',
    ],
    ['tools/call', { name: 'route' }, 'shop/admin'],
    ['tools/call', { name: 'route_header' }, 'shop/admin'],
    ['resources/read', { uri: 'guarded://a' }, 'shop/admin'],
    ['prompts/get', { name: 'prompt' }, 'shop/admin'],
    ['guarded/run', {}, 'shop/admin'],
  ])('asks for more scopes in %s %j', async (method, params, scope) => {
    const { status, headers, body } = await modern(server.url, method, params, { headers: ann });
    const challenge = `Bearer error="insufficient_scope", scope="${scope}", ${METADATA}`;
    expect([status, body.error?.code, headers.get('www-authenticate')]).toEqual([403, -31403, challenge]);
    expect(server.logs).toEqual([]);
  });

  it('asks a stranger to log in, and a caller who has done so not again', async () => {
    expect((await call('open', {})).headers.get('www-authenticate')).toBe(`Bearer scope="shop/admin", ${METADATA}`);
    for (const name of ['login', 'route_login']) {
      const { status, headers } = await call(name, {});
      expect([status, headers.get('www-authenticate')]).toEqual([401, `Bearer ${METADATA}`]);
      expect((await call(name)).body.result).toMatchObject({ isError: true, content: [{ text: 'Unauthorized' }] });
    }
  });

  it('asks for nothing with a plain 403', async () => {
    const { status, body } = await call('never');
    expect([status, body.result.isError, textOf(body.result)]).toEqual([200, true, 'Never']);
  });

  it('puts the challenge in the error where no header can carry it', async () => {
    const channel = await open('websocket', server.url, ann);
    await channel.call('initialize', { protocolVersion: '2025-11-25' });
    const streamed = await call('late', ann, { _meta: { progressToken: 1 } });
    for (const { error } of [streamed.body, await channel.tool('late'), await channel.tool('header')]) {
      expect(error.data).toEqual({
        requiredScopes: ['admin'],
        _meta: { [KEY]: [expect.stringContaining('shop/admin')] },
      });
    }
  });

  it('ends a task with the message, since no client waits there to be asked', async () => {
    const send = async (method: string, params: object) =>
      (await modern(server.url, method, params, { headers: ann, capabilities: CAPABILITIES })).body.result;
    const { taskId } = await send('tools/call', { name: 'handler' });
    expect(textOf(await until(async () => (await send('tasks/get', { taskId })).result))).toMatch(/^Refunds over/);
  });

  it.each([[[]], [['a b']], [['a"']], ['admin']])('cannot ask for %j', (scopes: any) => {
    expect(() => new InsufficientScopeException(scopes)).toThrow('needs a list of scopes');
  });
});

describe('ChatGPT', () => {
  const agent = { 'user-agent': 'openai-mcp/1.0.0' };

  it('gets the challenge in the result of a tool, with an error and its description', async () => {
    const { status, body } = await call('handler', { ...ann, ...agent });
    const description = `error_description="Refunds over '100' need?an admin"`;
    expect([status, body.result.isError, body.result._meta[KEY]]).toEqual([
      200,
      true,
      [`Bearer error="insufficient_scope", ${description}, scope="shop/admin", ${METADATA}`],
    ]);
    const session = await openSession(server.url, { headers: { ...ann, ...agent } });
    const answers = [
      await call('peek', agent),
      await call('peek', ann, {
        _meta: { 'io.modelcontextprotocol/clientInfo': { name: 'openai-mcp', version: '1' } },
      }),
      await session.call('tools/call', { name: 'peek' }),
    ];
    for (const answer of answers) {
      expect(answer.body.result._meta[KEY][0]).toMatch(/error="\w+", error_description=".+", scope="shop\/vault:read"/);
    }
    expect(server.app.get(Vault).opened).toBe(0);
  });

  it('gets the 401 for a wrong token, and the 403 for what is no tool', async () => {
    expect((await call('peek', { ...bearer('wrong'), ...agent })).status).toBe(401);
    const headers = { ...ann, ...agent };
    expect((await modern(server.url, 'prompts/get', { name: 'prompt' }, { headers })).status).toBe(403);
  });

  it('alone is told the securitySchemes of each tool', async () => {
    const listed = async (headers: object, name: string) => {
      const { tools } = (await modern(server.url, 'tools/list', {}, { headers: { ...ann, ...headers } })).body.result;
      return tools.find((tool: any) => tool.name === name);
    };
    const securitySchemes = [{ type: 'oauth2', scopes: ['shop/vault:read'] }];
    const plain = await listed({}, 'peek');
    expect(JSON.stringify(plain)).not.toContain('securitySchemes');
    expect(await listed(agent, 'peek')).toEqual({ ...plain, securitySchemes, _meta: { securitySchemes } });
    expect((await listed(agent, 'open')).securitySchemes).toEqual([{ type: 'noauth' }, { type: 'oauth2', scopes: [] }]);
    expect(await listed({}, 'peek')).toEqual(plain);
  });
});
