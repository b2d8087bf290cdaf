import fastifyHelmet from '@fastify/helmet';
import { Body, ClassSerializerInterceptor, ConflictException, Controller, Inject, Injectable } from '@nestjs/common';
import { Module, Param, Put, Req, Scope, UseGuards, ValidationPipe, VersioningType } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, REQUEST } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { SkipThrottle, Throttle, ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { Exclude, Transform } from 'class-transformer';
import { IsBoolean, IsInt, IsString } from 'class-validator';
import helmet from 'helmet';
import { ClsModule, ClsService } from 'nestjs-cls';
import { Args, getMcpToken, McpContext, McpModule, McpRegistry, Prompt } from 'nestjs-mcp-module';
import { Resource, text, Tool, user } from 'nestjs-mcp-module';
import { setTimeout as sleep } from 'node:timers/promises';
import { PLATFORMS, useApp } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { resultOf, say, toolsOf } from '../support/tools';
import { modern, post } from '../support/wire';
import {
  as,
  AuthModule,
  CatchAll,
  caught,
  CurrentUser,
  Envelope,
  JwtGuard,
  Public,
  Roles,
  RolesGuard,
} from './grown-app';

class PaymentDto {
  @Transform(({ value }) => value * 100, { toClassOnly: true }) @IsInt() amount!: number;
}
class ConfirmDto {
  @IsBoolean() sure!: boolean;
}
class Receipt {
  @IsInt() amount!: number;
  @IsString() by!: string;
  @Exclude() card = '4111';
}
const receipt = (amount: number, by: string) => Object.assign(new Receipt(), { amount, by });

@Injectable({ scope: Scope.REQUEST })
class Audit {
  guards = 0;
  constructor(@Inject(REQUEST) readonly request: any) {}
}

@Injectable({ scope: Scope.REQUEST })
class BanGuard {
  constructor(private readonly audit: Audit) {}
  canActivate() {
    this.audit.guards++;
    return this.audit.request.user?.id !== 'banned';
  }
}

@Injectable()
class Payments {
  constructor(
    private readonly audit: Audit,
    private readonly cls: ClsService,
  ) {}
  @Tool({ output: Receipt }) async pay({ amount }: PaymentDto, @CurrentUser('id') id: string) {
    await sleep(5);
    return receipt(amount, [id, this.audit.request.user.id, this.cls.getId(), this.audit.guards].join(' '));
  }
  @Tool() @Roles(['admin']) async refund(ctx: McpContext) {
    ctx.progress(1);
    if (!(await ctx.elicit('sure', ConfirmDto, 'Sure?')).content?.sure) throw new ConflictException('Not confirmed');
    return text('refunded');
  }
  @Tool() @Throttle({ default: { limit: 1 } }) upload(@Args('file') file: string) {
    return text(String(file.length));
  }
  @Resource({ uri: 'payments://terms' }) terms() {
    return 'Net 30';
  }
  @Prompt() remind(@CurrentUser('id') id: string) {
    return [user(`Remind ${id}`)];
  }
}

const owner = {
  canActivate: (context: any) => context.getArgByIndex(0).params.id === context.getArgByIndex(0).user.id,
};

@Controller('limits')
class Limits {
  constructor(private readonly cls: ClsService) {}
  @Tool({ output: Receipt })
  @Put(':id')
  @UseGuards(owner)
  setLimit(@Param('id') id: string, @Body() { amount }: PaymentDto, @Req() request: any) {
    return receipt(amount, [id, this.cls.getId(), request.url, request.rawBody].join(' '));
  }
}

@Module({ controllers: [Limits], providers: [Payments, Audit], exports: [Audit] })
class PaymentsModule {}

@Injectable()
class Help {
  constructor(@Inject(getMcpToken(McpRegistry, 'help')) registry: McpRegistry) {
    registry.addTool({ name: 'tickets', handler: () => text('none') });
  }
  @Tool() @Public() hours() {
    return text('9 to 5');
  }
}

@Module({ providers: [Help] })
class HelpModule {}

const origin = 'https://app.example.com';

// 200 calls at once take a while on a busy machine.
jest.setTimeout(90_000);

describe.each(PLATFORMS)('an app with everything switched on, on %s', (platform) => {
  const idGenerator = (request: any) => request.headers['x-trace'];
  const server = useApp(
    platform,
    {
      imports: [
        AuthModule,
        PaymentsModule,
        HelpModule,
        ThrottlerModule.forRoot([{ ttl: 600_000, limit: 1000 }]),
        ClsModule.forRoot({ global: true, middleware: { mount: true, generateId: true, idGenerator } }),
        McpModule.forRoot({ name: 'payments', include: [PaymentsModule], allowedOrigins: [origin] }),
        McpModule.forRoot({
          name: 'help',
          path: 'help',
          include: [HelpModule],
          decorators: [Public(), SkipThrottle()],
        }),
      ],
      providers: [
        ...[JwtGuard, RolesGuard, ThrottlerGuard, BanGuard].map((useClass) => ({ provide: APP_GUARD, useClass })),
        ...[Envelope, ClassSerializerInterceptor].map((useClass) => ({ provide: APP_INTERCEPTOR, useClass })),
        { provide: APP_FILTER, useClass: CatchAll },
      ],
    },
    {
      rawBody: true,
      async setup(app) {
        app.setGlobalPrefix('api', { exclude: ['help'] });
        app.enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
        app.enableCors({ origin, exposedHeaders: ['Mcp-Session-Id'] });
        app.useGlobalPipes(new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true, transform: true }));
        if (platform === 'express') app.use(helmet());
        else await app.register(fastifyHelmet);
      },
    },
  );
  const url = () => `${server.origin}/api/mcp`;
  afterEach(() => expect(server.logs.filter((line) => !line.includes('LegacyRouteConverter'))).toEqual([]));

  it.each(ERAS)('serves a %s client tools, routes, resources and prompts', async (era) => {
    const client = await connect(era, url(), { headers: { ...as('ann'), 'x-trace': 't', origin } });
    expect((await client.listTools()).tools.map(({ name }: any) => name)).toEqual([
      'pay',
      'refund',
      'set_limit',
      'upload',
    ]);
    expect((await client.call('pay', { amount: '2' })).structuredContent).toEqual({ amount: 200, by: 'ann ann t 2' });
    expect((await client.call('set_limit', { id: 'ann', amount: 3 })).structuredContent).toEqual({
      amount: 300,
      by: 'ann t /api/v1/limits/ann {"amount":3}',
    });
    expect(textOf(await client.call('set_limit', { id: 'bob', amount: 3 }))).toBe('Forbidden resource');
    expect(textOf(await client.call('refund'))).toBe('Forbidden resource');
    expect((await client.readResource({ uri: 'payments://terms' })).contents[0].text).toBe('Net 30');
    expect((await client.getPrompt({ name: 'remind' })).messages[0].content.text).toBe('Remind ann');
  });

  it.each(ERAS)('asks a %s client, reports progress, and shows the filter what fails', async (era) => {
    const answers = [true, false];
    const elicit = () => ({ action: 'accept', content: { sure: answers.shift() } });
    const client = await connect(era, url(), { headers: as('bob', 'admin'), elicit });
    const onprogress = jest.fn();
    caught.length = 0;
    expect(textOf(await client.call('refund', {}, { onprogress }))).toBe('refunded');
    expect(await client.call('refund')).toMatchObject({ isError: true, content: [{ text: 'Not confirmed' }] });
    expect(onprogress).toHaveBeenCalled();
    expect(caught).toEqual([expect.any(ConflictException)]);
  });

  it("refuses at the endpoint in the app's own way, with its headers", async () => {
    const refused = await modern(url(), 'tools/list', {}, { headers: { origin } });
    expect(refused).toMatchObject({ status: 401, body: { filtered: true } });
    expect((await modern(url(), 'tools/list', {}, { headers: as('banned') })).status).toBe(403);
    const { headers } = await modern(url(), 'tools/list', {}, { headers: { ...as('ann'), origin } });
    const names = ['access-control-allow-origin', 'x-content-type-options', 'x-ratelimit-limit'];
    expect(names.map((name) => headers.get(name))).toEqual([origin, 'nosniff', '1000']);
    expect((await post(url(), '{', as('ann'))).body.error.code).toBe(-32700);
  });

  it('keeps 200 concurrent users apart', async () => {
    const ids = Array.from({ length: 200 }, (_, i) => `u${i}`);
    const pay = (id: string, amount: number) => resultOf(url(), 'pay', { amount }, { ...as(id), 'x-trace': id });
    expect((await Promise.all(ids.map(pay))).map(({ structuredContent }) => structuredContent)).toEqual(
      ids.map((id, i) => ({ amount: i * 100, by: `${id} ${id} ${id} 2` })),
    );
  });

  it('takes a call of 3 MB, and throttles the next', async () => {
    expect(await say(url(), 'upload', { file: 'x'.repeat(3_000_000) }, as('ann'))).toBe('3000000');
    expect(await say(url(), 'upload', { file: 'x' }, as('ann'))).toMatch(/^error: .*Too Many Requests/);
  });

  it('serves a second, public server outside the prefix', async () => {
    const help = `${server.origin}/help`;
    expect(Object.keys(await toolsOf(help))).toEqual(['hours', 'tickets']);
    expect([await say(help, 'hours'), await say(help, 'tickets')]).toEqual(['9 to 5', 'error: Unauthorized']);
  });

  it('leaves the REST API and its Swagger document as they were', async () => {
    const headers = { ...as('ann'), 'content-type': 'application/json' };
    const put = (body: object) =>
      fetch(`${server.origin}/api/v1/limits/ann`, { method: 'PUT', headers, body: JSON.stringify(body) });
    expect(await (await put({ amount: 1 })).json()).toEqual({
      status: 'ok',
      data: { amount: 100, by: expect.any(String) },
    });
    expect((await put({ amount: 1, colour: 'red' })).status).toBe(400);
    const { paths } = SwaggerModule.createDocument(server.app, new DocumentBuilder().build());
    expect(Object.keys(paths)).toEqual(['/api/v1/limits/{id}']);
  });
});
