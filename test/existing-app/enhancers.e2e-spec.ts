import { Catch, ConflictException, Inject, Injectable, UseFilters, UseGuards } from '@nestjs/common';
import { UseInterceptors, UsePipes } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE } from '@nestjs/core';
import { IsString } from 'class-validator';
import { McpContext, McpModule, McpRegistry, Prompt, Resource, Tool } from 'nestjs-mcp-module';
import { delay, of, tap } from 'rxjs';
import { PLATFORMS, useApp } from '../support/app';
import { say } from '../support/tools';
import { modern } from '../support/wire';

const trail: string[] = [];
const views: any[] = [];
const LEVELS = ['app', 'main', 'class', 'method'];

/** One class that is all four kinds of enhancer, and notes when it runs for a call. */
function enhancer(level: string, ...catches: any[]) {
  @Catch(...catches)
  @Injectable()
  class Enhancer {
    constructor(@Inject('TRAIL') private readonly trail: string[]) {}
    canActivate(context: any) {
      if (!McpContext.of(context)) return true;
      this.trail.push(`guard ${level}`);
      const passes = context.switchToHttp().getRequest().headers['x-refuse'] !== level;
      return { app: passes, main: Promise.resolve(passes) }[level] ?? of(passes).pipe(delay(1));
    }
    intercept(context: any, next: any) {
      if (!McpContext.of(context)) return next.handle();
      this.trail.push(`before ${level}`);
      return next.handle().pipe(tap(() => this.trail.push(`after ${level}`)));
    }
    transform(value: any) {
      this.trail.push(`pipe ${level}`);
      return value;
    }
    catch(error: Error, host: any) {
      host
        .switchToHttp()
        .getResponse()
        .status(409)
        .send({ message: `${level} caught ${error.name}` });
    }
  }
  return Enhancer;
}

const ERRORS: Record<string, any> = { app: EvalError, main: RangeError, class: TypeError, method: URIError };
const [App, Main, OnClass, OnMethod] = LEVELS.map((level) => enhancer(level, ERRORS[level]));
const all =
  (one: any): any =>
  (...target: [any, any, any]) =>
    [UseGuards, UseInterceptors, UsePipes, UseFilters].forEach((use) => use(one)(...target));

class Input {
  @IsString() fail!: string;
}

function run({ fail }: Input) {
  trail.push('handler');
  if (ERRORS[fail]) throw new ERRORS[fail]();
  return 'done';
}

const watcher = {
  canActivate(context: any) {
    const http = context.switchToHttp();
    const { url, headers, body, params } = http.getRequest();
    views.push({ type: context.getType(), class: context.getClass(), handler: context.getHandler(), url, params });
    views.push({ header: headers['x-a'], method: body.method, sent: McpContext.of(context)!.params.arguments });
    http.getResponse().header('x-guard', 'was here');
    if (headers['x-a'] === 'conflict') throw new ConflictException('Not now');
    return true;
  },
};

@Injectable()
@all(OnClass)
class Handlers {
  @Tool() @all(OnMethod) tool(input: Input) {
    return run(input);
  }
  @Resource({ uri: 'a://{fail}' }) @all(OnMethod) resource(input: Input) {
    return run(input);
  }
  @Prompt() @all(OnMethod) prompt(input: Input) {
    return run(input);
  }
  @Tool() @UseGuards(watcher) watched(input: Input) {
    return run(input);
  }
}

describe.each(PLATFORMS)('enhancers on %s', (platform) => {
  const globals = [APP_GUARD, APP_INTERCEPTOR, APP_PIPE, APP_FILTER].map((provide) => ({ provide, useClass: App }));
  const main = new Main(trail);
  const server = useApp(
    platform,
    { imports: [McpModule.forRoot()], providers: [Handlers, ...globals, { provide: 'TRAIL', useValue: trail }] },
    {
      setup: (app) => app.useGlobalGuards(main).useGlobalInterceptors(main).useGlobalPipes(main).useGlobalFilters(main),
    },
  );
  beforeEach(() => void (trail.length = views.length = 0));
  const steps = (levels: string[]) => [
    ...['guard', 'before', 'pipe'].flatMap((step) => levels.map((level) => `${step} ${level}`)),
    'handler',
    ...levels.map((level) => `after ${level}`).reverse(),
  ];

  describe.each<[string, (fail: string) => object]>([
    ['tools/call', (fail) => ({ name: 'tool', arguments: { fail } })],
    ['resources/read', (fail) => ({ uri: `a://${fail}` })],
    ['prompts/get', (fail) => ({ name: 'prompt', arguments: { fail } })],
  ])('%s', (method, params) => {
    const ask = async (fail: string, headers = {}) =>
      (await modern(server.url, method, params(fail), { headers })).body;
    const failure = ({ result, error }: any) =>
      method === 'tools/call' ? result.isError && result.content[0].text : error.message;

    it("runs those of every level in Nest's order, with injection", async () => {
      expect(JSON.stringify((await ask('no')).result)).toContain('"done"');
      expect(trail).toEqual(steps(LEVELS));
    });

    it.each(LEVELS)('runs nothing after the guard of %s refuses', async (level) => {
      expect(failure(await ask('no', { 'x-refuse': level }))).toBe('Forbidden resource');
      expect(trail.at(-1)).toBe(`guard ${level}`);
    });

    it.each(LEVELS)('shows an error to the filter of %s that catches it', async (level) => {
      expect(failure(await ask(level))).toBe(`${level} caught ${ERRORS[level].name}`);
    });
  });

  it('runs the global ones around a tool that is added at run time', async () => {
    server.app.get(McpRegistry).addTool({ name: 'late', input: Input, handler: run });
    expect(await say(server.url, 'late', { fail: 'no' })).toBe('done');
    expect(trail).toEqual(steps(['app', 'main']));
  });

  it('shows a guard the real request and response, and the method as its handler', async () => {
    const params = { name: 'watched', arguments: { fail: 'no' } };
    const answer = await modern(server.url, 'tools/call', params, { headers: { 'x-a': 'a' } });
    expect(views).toEqual([
      { type: 'http', class: Handlers, handler: Handlers.prototype.watched, url: '/mcp', params: {} },
      { header: 'a', method: 'tools/call', sent: { fail: 'no' } },
    ]);
    expect(answer.headers.get('x-guard')).toBe('was here');
  });

  it("refuses before it looks at the arguments, in the guard's words", async () => {
    expect(await say(server.url, 'watched', {}, { 'x-a': 'conflict' })).toBe('error: Not now');
    expect(await say(server.url, 'watched', {})).toMatch(/^error: Invalid arguments/);
    expect(trail).not.toContain('handler');
  });
});
