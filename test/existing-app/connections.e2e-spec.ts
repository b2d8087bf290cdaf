import { SSEClientTransport } from '@modelcontextprotocol/sdk/client/sse.js';
import { Controller, Get, Inject, Injectable, Ip, Res, Scope, UseGuards } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, REQUEST } from '@nestjs/core';
import { Throttle, ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { ClsModule, ClsService } from 'nestjs-cls';
import { McpModule, Tool } from 'nestjs-mcp-module';
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { WebSocket } from 'ws';
import { McpHost } from '../../libs/mcp/src/mcp-host';
import { serveLines } from '../../libs/mcp/src/transports/stdio';
import { PLATFORMS, start, until } from '../support/app';
import { connect, textOf } from '../support/clients';
import { request } from '../support/wire';
import { as, AuthModule, CatchAll, CurrentUser, JwtGuard, Public } from './grown-app';

@Injectable({ scope: Scope.REQUEST })
class Visit {
  count = 0;
  constructor(@Inject(REQUEST) readonly request: any) {}
  canActivate = () => ++this.count > 0;
}

const decorating = {
  canActivate(context: any) {
    const response = context.switchToHttp().getResponse();
    response.header('a', '1').status(200).setHeader('b', '2');
    (response.raw ?? response).on('finish', () => {});
    response.locals = { seen: true };
    return true;
  },
};

@Controller('account')
class Account {
  constructor(
    private readonly visit: Visit,
    private readonly cls: ClsService,
  ) {}
  @Tool() me(@CurrentUser('id') id: string) {
    return id;
  }
  @Tool() @Public() @UseGuards(decorating) visits(@Res({ passthrough: true }) response: any) {
    if (!response.locals.seen) throw new Error('The guard had another response');
    return [this.visit.count, this.visit.request.method ?? 'none'].join(' ');
  }
  @Tool() @Public() @Throttle({ default: { limit: 1 } }) costly() {
    return 'once';
  }
  @Tool() @Public() traced() {
    return this.cls.getId() ?? 'none';
  }
  @Tool() @Get() route(@CurrentUser('id') id: string, @Ip() ip: string) {
    return `${id} ${ip}`;
  }
}

/** Calls tools one at a time over a channel, and gives their texts. */
function caller(write: (text: string) => void, replies: any[]) {
  return async (name: string) => {
    const message = request('tools/call', { name });
    write(JSON.stringify(message));
    const reply = await until(() => replies.find(({ id }) => id === message.id));
    return reply.result ? textOf(reply.result) : reply.error.message;
  };
}

describe.each(PLATFORMS)('enhancers written for HTTP, on a connection to %s', (platform) => {
  const serve = () =>
    start(platform, {
      imports: [
        AuthModule,
        ThrottlerModule.forRoot([{ ttl: 600_000, limit: 100 }]),
        ClsModule.forRoot({ middleware: { mount: true, generateId: true, idGenerator: () => 'traced' } }),
        McpModule.forRoot({ transports: ['http', 'sse', 'websocket'] }),
      ],
      controllers: [Account],
      providers: [
        Visit,
        ...[JwtGuard, ThrottlerGuard].map((useClass) => ({ provide: APP_GUARD, useClass })),
        { provide: APP_GUARD, scope: Scope.REQUEST, inject: [Visit], useFactory: (visit: Visit) => visit },
        { provide: APP_FILTER, useClass: CatchAll },
      ],
    });
  async function everything(call: (name: string) => Promise<string>) {
    const texts = [];
    for (const name of ['me', 'visits', 'visits', 'costly', 'costly', 'traced', 'route']) texts.push(await call(name));
    return texts;
  }
  const throttled = ['once', expect.stringContaining('Too Many Requests')];
  const signedIn = ['ann', '1 POST', '1 POST', ...throttled, 'traced', 'ann 127.0.0.1'];

  it('see the upgrade request of a WebSocket, in a new scope for each message', async () => {
    const { url, logs } = await serve();
    const [refusal] = await once(new WebSocket(url, 'mcp'), 'error');
    expect(refusal.message).toContain('401');
    const socket = new WebSocket(url, 'mcp', { headers: as('ann') });
    const replies: any[] = [];
    await once(
      socket.on('message', (data) => replies.push(JSON.parse(String(data)))),
      'open',
    );
    expect(await everything(caller((text) => socket.send(text), replies))).toEqual(signedIn);
    expect(logs).toEqual([]);
    socket.close();
  });

  it('see each POST of the SSE transport', async () => {
    const { url, logs } = await serve();
    const transport = new SSEClientTransport(new URL(`${url}/sse`), { requestInit: { headers: as('ann') } });
    const client = await connect('2025', url, { transport });
    expect(await everything(async (name) => textOf(await client.call(name)))).toEqual(signedIn);
    expect(logs).toEqual([]);
    await client.close();
  });

  it('see a request without headers on stdio, and so fail closed', async () => {
    const { app, logs } = await serve();
    const [input, replies] = [new PassThrough(), [] as any[]];
    // `serveStdio` would take over the streams of this process.
    const served = serveLines(app.get(McpHost).server, input, { write: (line) => replies.push(JSON.parse(line)) });
    const texts = await everything(caller((text) => input.write(`${text}\n`), replies));
    expect(texts).toEqual(['Unauthorized', '1 none', '1 none', ...throttled, 'none', 'Unauthorized']);
    expect(logs).toEqual([]);
    input.end();
    await served;
  });
});
