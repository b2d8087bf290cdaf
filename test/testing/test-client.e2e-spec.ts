/** @jest-environment node */
import {
  type CanActivate,
  type ExecutionContext,
  Injectable,
  type INestApplication,
  UnauthorizedException,
} from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { IsInt, IsString } from 'class-validator';
import {
  getMcpToken,
  McpContext,
  McpError,
  McpModule,
  McpNotifier,
  McpProperty,
  McpRegistry,
  Prompt,
  Resource,
  Tool,
} from 'nestjs-mcp-module';
import { createMcpTestClient, type McpTestClient } from 'nestjs-mcp-module/testing';
import { PLATFORMS, until } from '../support/app';
import { ERAS } from '../support/clients';

class CityDto {
  @McpProperty({ header: 'City' }) @IsString() city!: string;
}

class CountDto {
  @IsInt() count!: number;
}

@Injectable()
class Weather {
  of(city: string) {
    return `Rain in ${city}`;
  }
}

@Injectable()
class TokenGuard implements CanActivate {
  canActivate(context: ExecutionContext) {
    const request = context.switchToHttp().getRequest();
    if (!request.headers.authorization) throw new UnauthorizedException('Log in first');
    request.user = { id: request.headers.authorization };
    return true;
  }
}

@Injectable()
class Station {
  signals: AbortSignal[] = [];

  constructor(private readonly weather: Weather) {}

  @Tool()
  forecast({ city }: CityDto, ctx: McpContext) {
    ctx.progress(1, 2, 'Measuring');
    ctx.log.debug({ by: ctx.user?.id, in: ctx.client.protocolVersion });
    return this.weather.of(city);
  }

  @Tool()
  async ask(ctx: McpContext) {
    const { content } = await ctx.elicit('count', CountDto, 'How many?');
    return `${content?.count} in ${(await ctx.roots('roots'))[0].uri}`;
  }

  @Tool({ task: 'required' })
  async survey(ctx: McpContext) {
    const { content } = await ctx.elicit('count', CountDto, 'How many?');
    if (content?.count === 0) throw new McpError(7, 'Nothing to survey');
    return content;
  }

  @Tool()
  hang(ctx: McpContext) {
    this.signals.push(ctx.signal);
    return new Promise(() => {});
  }

  @Resource({ uri: 'weather://{city}' })
  report({ city }: CityDto) {
    return this.weather.of(city);
  }

  @Prompt()
  pack({ city }: CityDto) {
    return `What to pack for ${city}?`;
  }
}

describe.each(PLATFORMS)('the test client on %s', (platform) => {
  let app: INestApplication;

  beforeAll(async () => {
    const module = await Test.createTestingModule({
      imports: [
        McpModule.forRoot({ name: 'station', limits: { pageSize: 2 } }),
        McpModule.forRoot({ name: 'empty', path: 'empty', include: [] }),
      ],
      providers: [Station, Weather, { provide: APP_GUARD, useClass: TokenGuard }],
    })
      .overrideProvider(Weather)
      .useValue({ of: (city: string) => `Sun in ${city}` })
      .compile();
    app = module.createNestApplication(platform === 'fastify' ? new FastifyAdapter() : new ExpressAdapter());
    app.setGlobalPrefix('api');
  });
  afterAll(() => app.close());

  it('asks which server is meant', async () => {
    await expect(createMcpTestClient(app)).rejects.toThrow('Set the server option to one of: station, empty');
  });

  describe.each(ERAS)('in the %s era', (era) => {
    const options = { era, server: 'station', headers: { Authorization: 'ann' } };
    const accept = (count: number) => ({ action: 'accept', content: { count } });
    let client: McpTestClient;

    beforeEach(async () => void (client = await createMcpTestClient(app, options)));
    afterEach(() => client.close());

    it('reaches overridden providers without a port, and collects progress and logs', async () => {
      expect(await client.callTool('forecast', { city: 'Zürich' })).toEqual({
        content: [{ type: 'text', text: 'Sun in Zürich' }],
      });
      expect(app.getHttpServer().listening).toBe(false);
      expect(client.progress).toEqual([{ progress: 1, total: 2, message: 'Measuring' }]);
      expect(client.logs).toEqual([{ level: 'debug', data: { by: 'ann', in: expect.stringMatching(`^${era}`) } }]);
    });

    it("calls a tool under Jest's fake timers", async () => {
      jest.useFakeTimers({ doNotFake: ['nextTick'] });
      const result = await client.callTool('forecast', { city: 'Oslo' }).finally(() => jest.useRealTimers());
      expect(result.content).toEqual([{ type: 'text', text: 'Sun in Oslo' }]);
    });

    it('lists every page, reads and gets', async () => {
      expect((await client.listTools()).map(({ name }) => name)).toEqual(['ask', 'forecast', 'hang', 'survey']);
      expect(await client.listResources()).toEqual([]);
      expect(await client.listResourceTemplates()).toMatchObject([{ uriTemplate: 'weather://{city}' }]);
      expect(await client.listPrompts()).toMatchObject([{ name: 'pack' }]);
      expect(await client.readResource('weather://Oslo')).toEqual({
        contents: [{ uri: 'weather://Oslo', mimeType: 'text/plain', text: 'Sun in Oslo' }],
      });
      expect((await client.getPrompt('pack', { city: 'Oslo' })).messages).toMatchObject([
        { content: { text: 'What to pack for Oslo?' } },
      ]);
    });

    it("rejects with the app's refusal and the protocol's errors", async () => {
      const stranger = createMcpTestClient(app, { ...options, headers: {} });
      await expect(stranger).rejects.toMatchObject({ status: 401, message: 'Log in first' });
      await expect(client.callTool('absent')).rejects.toMatchObject({ code: -32602 });
      await expect(client.callTool('absent')).rejects.toBeInstanceOf(McpError);
    });

    it('answers from its script, and says when that has run out', async () => {
      client.answer(accept(3), ({ method }) => ({ roots: [{ uri: `file:///${method}` }] }));
      expect((await client.callTool('ask')).content).toMatchObject([{ text: '3 in file:///roots/list' }]);
      expect(client.questions.map(({ method }) => method)).toEqual(['elicitation/create', 'roots/list']);
      await expect(client.callTool('ask')).rejects.toThrow(
        'asked elicitation/create "How many?", and no answer is left',
      );
    });

    it('awaits a task through its questions, to its result or error', async () => {
      client.answer(accept(2), accept(0));
      expect(await client.callTool('survey')).toEqual({ content: [{ type: 'text', text: '{"count":2}' }] });
      await expect(client.callTool('survey')).rejects.toMatchObject({ code: 7, message: 'Nothing to survey' });
    });

    it('can be a client without tasks or capabilities', async () => {
      const plain = await createMcpTestClient(app, { ...options, tasks: false, capabilities: {} });
      await expect(plain.callTool('survey')).rejects.toThrow(/task/);
      await expect(plain.callTool('ask')).rejects.toMatchObject({ code: -32021 });
      await plain.close();
    });

    it('cancels a call', async () => {
      const { signals } = app.get(Station);
      const stop = new AbortController();
      const call = client.callTool('hang', {}, stop);
      const signal = await until(() => signals.pop());
      stop.abort(new Error('Enough'));
      await expect(call).rejects.toThrow('Enough');
      await until(() => signal.aborted);
    });

    it('hears changes once it listens', async () => {
      await expect(client.waitFor('notifications/resources/updated', 10)).rejects.toThrow('client.listen()');
      await expect(client.listen('nowhere://x')).rejects.toThrow('nowhere://x');
      await client.listen('weather://Oslo');
      app.get(getMcpToken(McpNotifier, 'station')).resourceUpdated('weather://Oslo');
      app.get(getMcpToken(McpRegistry, 'station')).addPrompt({ name: 'brief', handler: () => 'Hi' })();
      expect((await client.waitFor('notifications/resources/updated')).params.uri).toBe('weather://Oslo');
      await client.waitFor('notifications/prompts/list_changed');
    });
  });
});
