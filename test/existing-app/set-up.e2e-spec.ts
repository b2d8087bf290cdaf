import fastifyCompress from '@fastify/compress';
import fastifyHelmet from '@fastify/helmet';
import { SSEClientTransport } from '@modelcontextprotocol/sdk/client/sse.js';
import { All, Body, Controller, Injectable, Module, Post, Req, RequestMethod, VersioningType } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import compression from 'compression';
import helmet from 'helmet';
import { Args, McpContext, McpModule, Tool } from 'nestjs-mcp-module';
import { createServer, request as forward } from 'node:http';
import { PLATFORMS, start, until } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { say } from '../support/tools';
import { listenTo, modern, post, request, send } from '../support/wire';

let proceed: () => void;

@Injectable()
class Tools {
  @Tool() measure(@Args('text') text: string) {
    return text.length;
  }
  @Tool() async slow(ctx: McpContext) {
    ctx.progress(1);
    await new Promise<void>((resolve) => (proceed = resolve));
    return 'done';
  }
}

@Controller('hooks')
class Hooks {
  @Post() receive(@Req() request: any, @Body() body: any) {
    return { raw: request.rawBody?.toString(), body };
  }
}

const call = (text: string) => request('tools/call', { name: 'measure', arguments: { text } });

describe.each(PLATFORMS)("the app's set-up on %s", (platform) => {
  const serve = (appOptions: any = {}, options = {}, imports: any[] = []) =>
    start(
      platform,
      { imports: [McpModule.forRoot(options), ...imports], controllers: [Hooks], providers: [Tools] },
      appOptions,
    );

  /** The endpoint is there, with our own reading of bodies. */
  async function expectEndpoint(url: string) {
    expect(await say(url, 'measure', { text: 'x'.repeat(3_000_000) })).toBe('3000000');
    expect(await post(url, '{')).toMatchObject({ status: 400, body: { error: { code: -32700 } } });
  }

  const uri = { type: VersioningType.URI, defaultVersion: '1' };
  it.each<[string, (app: any) => unknown, string]>([
    ['a global prefix', (app) => app.setGlobalPrefix('api'), '/api/mcp'],
    ['a prefix with a parameter', (app) => app.setGlobalPrefix(':tenant'), '/acme/mcp'],
    ['an exclusion', (app) => app.setGlobalPrefix('api', { exclude: ['mcp'] }), '/mcp'],
    [
      'an exclusion by verb',
      (app) => app.setGlobalPrefix('api', { exclude: [{ path: 'mcp', method: RequestMethod.POST }] }),
      '/mcp',
    ],
    ['URI versioning', (app) => app.enableVersioning(uri), '/mcp'],
    ['URI versioning and a prefix', (app) => app.enableVersioning(uri).setGlobalPrefix('api'), '/api/mcp'],
    [
      'header versioning',
      (app) => app.enableVersioning({ type: VersioningType.HEADER, header: 'x-v', defaultVersion: '1' }),
      '/mcp',
    ],
  ])('mounts the endpoint under %s', async (_, setup, path) => {
    const { origin } = await serve({ setup });
    await expectEndpoint(origin + path);
    expect((await send(origin + (path === '/mcp' ? '/api/mcp' : '/mcp'), call('a'))).status).toBe(404);
  });

  it("holds our limit on our route alone, and leaves the app's to the others", async () => {
    const { url, origin } = await serve();
    await expectEndpoint(url);
    expect((await send(`${origin}/hooks`, call('x'.repeat(platform === 'express' ? 150_000 : 1_100_000)))).status).toBe(
      413,
    );

    const tight = await serve({}, { limits: { maxMessageBytes: 1000 } });
    const refused = await post(tight.url, call('x'.repeat(2000)));
    expect(refused).toMatchObject({ status: 413, body: { jsonrpc: '2.0', error: { data: { max: 1000 } } } });
    expect((await post(`${tight.origin}/hooks`, call('x'.repeat(2000)))).status).toBe(201);
  });

  it("works beside rawBody, which the app's routes keep", async () => {
    const { url, origin } = await serve({ rawBody: true });
    await expectEndpoint(url);
    expect((await post(`${origin}/hooks`, '{ "a": 1 }')).body).toEqual({ raw: '{ "a": 1 }', body: { a: 1 } });
  });

  it('works with bodyParser: false', async () => {
    await expectEndpoint((await serve({ bodyParser: false })).url);
  });

  it('works behind a parser that the app installed itself', async () => {
    const setup = (app: any) =>
      platform === 'express'
        ? app.useBodyParser('raw', { type: '*/*', limit: 50 })
        : app.useBodyParser('application/json', { bodyLimit: 50 });
    await expectEndpoint((await serve({ bodyParser: false, setup })).url);
  });

  it.each(['mcp', { path: 'mcp', method: RequestMethod.POST }])("runs the app's middleware for %j", async (route) => {
    @Module({})
    class Gate {
      configure(consumer: any) {
        const gate = (req: any, res: any, next: any) => (req.headers['x-pass'] ? next() : res.writeHead(402).end());
        consumer.apply(gate).forRoutes(route);
      }
    }
    const { url } = await serve({}, {}, [Gate]);
    expect((await post(url, call('a'))).status).toBe(402);
    expect(await say(url, 'measure', { text: 'a' }, { 'x-pass': '1' })).toBe('1');
  });

  it('lets a browser in with the documented CORS settings', async () => {
    const origin = 'https://app.example.com';
    const cors = {
      origin: [origin],
      methods: ['GET', 'POST', 'DELETE'],
      exposedHeaders: ['Mcp-Session-Id', 'WWW-Authenticate'],
    };
    const { url } = await serve({ setup: (app: any) => app.enableCors(cors) }, { allowedOrigins: [origin] });
    const wanted =
      'authorization,content-type,last-event-id,mcp-method,mcp-name,mcp-param-region,mcp-protocol-version,mcp-session-id';
    const headers = { origin, 'access-control-request-method': 'DELETE', 'access-control-request-headers': wanted };
    const preflight = await fetch(url, { method: 'OPTIONS', headers });
    expect(preflight.status).toBe(204);
    expect(preflight.headers.get('access-control-allow-headers')).toBe(wanted);
    expect(preflight.headers.get('access-control-allow-methods')).toContain('DELETE');
    for (const [body, accept] of [
      [call('a'), 'application/json'],
      [call('a'), 'text/event-stream'],
      ['{', '*/*'],
    ]) {
      const answer = await post(url, body, { origin, accept });
      expect(answer.headers.get('access-control-allow-origin')).toBe(origin);
      expect(answer.headers.get('access-control-expose-headers')).toContain('Mcp-Session-Id');
    }
    expect((await post(url, call('a'), { origin: 'https://other.example.com' })).status).toBe(403);
  });

  it("has helmet's headers on JSON and on streams, which compression does not hold back", async () => {
    const setup = async (app: any) => {
      if (platform === 'express') return app.use(helmet(), compression({ threshold: 0 }));
      await app.register(fastifyHelmet);
      await app.register(fastifyCompress, { threshold: 0 });
    };
    const { url } = await serve({ setup });
    await expectEndpoint(url);
    expect((await modern(url, 'tools/list')).headers.get('x-content-type-options')).toBe('nosniff');
    const response = await send(url, request('tools/call', { name: 'slow', _meta: { progressToken: 1 } }));
    expect(response.headers.get('x-content-type-options')).toBe('nosniff');
    const stream = listenTo(response);
    await until(() => stream.messages.length === 1);
    proceed();
    await stream.done;
    expect(textOf(stream.messages[1].result)).toBe('done');
  });

  it('serves every client through a proxy that strips a path prefix', async () => {
    const { origin } = await serve({}, { transports: ['http', 'sse'] });
    const proxy = createServer((req, res) => {
      if (!req.url!.startsWith('/edge/')) return void res.writeHead(502).end();
      const inner = forward(origin + req.url!.slice('/edge'.length), {
        method: req.method,
        headers: req.headers,
        agent: false,
      });
      inner.on('response', (answer) => answer.pipe(res.writeHead(answer.statusCode!, answer.headers)));
      req.pipe(inner.on('error', () => res.destroy()));
      res.on('close', () => inner.destroy());
    });
    await new Promise<void>((resolve) => proxy.listen(0, '127.0.0.1', resolve));
    const url = `http://127.0.0.1:${(proxy.address() as any).port}/edge/mcp`;
    try {
      const clients = [
        ...(await Promise.all(ERAS.map((era) => connect(era, url)))),
        await connect('2025', url, { transport: new SSEClientTransport(new URL(`${url}/sse`)) }),
      ];
      for (const client of clients) expect(textOf(await client.call('measure', { text: 'ab' }))).toBe('2');
      await Promise.all(clients.map((client) => client.close()));
    } finally {
      proxy.close().closeAllConnections();
    }
  });

  it('stays out of the Swagger document', async () => {
    const { app } = await serve({}, { transports: ['http', 'sse'] });
    expect(Object.keys(SwaggerModule.createDocument(app, new DocumentBuilder().build()).paths)).toEqual(['/hooks']);
  });

  it("is not hidden by a catch-all route of the app's", async () => {
    @Controller()
    class Fallback {
      @All('*') page() {
        return 'index.html';
      }
    }
    const root = { imports: [McpModule.forRoot()], controllers: [Fallback], providers: [Tools] };
    const { url, origin } = await start(platform, root);
    await expectEndpoint(url);
    expect((await fetch(url)).status).toBe(405);
    expect(await (await fetch(`${origin}/about`)).text()).toBe('index.html');
  });
});
