import { Catch, ClassSerializerInterceptor, Injectable, NotFoundException, Scope } from '@nestjs/common';
import { SerializeOptions, UseFilters, ValidationPipe } from '@nestjs/common';
import { APP_FILTER, APP_INTERCEPTOR, APP_PIPE, BaseExceptionFilter, HttpAdapterHost } from '@nestjs/core';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import { IsInt, IsString, ValidateNested } from 'class-validator';
import { image, json, McpContext, McpError, McpModule, progress, Prompt, raw } from 'nestjs-mcp-module';
import { Resource, structured, text, Tool, toolError, user } from 'nestjs-mcp-module';
import { catchError, map, of, tap } from 'rxjs';
import { PLATFORMS, start } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { dataOf, resultOf, say } from '../support/tools';
import { modern, post, request } from '../support/wire';
import { CatchAll, caught, Envelope } from './grown-app';

class Line {
  @Transform(({ value }) => `${value}!`) @IsString() sku!: string;
}
class OrderDto {
  @Transform(({ value }) => value * 100) @IsInt() cents!: number;
  @ValidateNested() @Type(() => Line) line!: Line;
}
class Account {
  @IsString() name = 'Ann';
  @Transform(({ value }) => value + 1, { toPlainOnly: true }) @IsInt() visits = 1;
  @Exclude() password = 'hidden';
  @Expose({ groups: ['staff'] }) note = 'late payer';
}
class MissingRow extends Error {}

const ran: string[] = [];
const rescue = { catch: () => text('rescued') };

@Injectable()
class Tools {
  @Tool() order(input: OrderDto) {
    return [input instanceof OrderDto, input.cents, input.line.sku];
  }
  @Tool() plain() {
    ran.push('plain');
    return new Account();
  }
  @Tool() @SerializeOptions({ groups: ['staff'] }) forStaff() {
    return [new Account()];
  }
  @Tool() helped() {
    return json(new Account());
  }
  @Tool({ output: Account }) declared() {
    return new Account();
  }
  @Tool({ output: Account }) both() {
    return [text('Here'), structured(new Account())];
  }
  @Tool() picture() {
    return [text('A dot'), image(Buffer.from([1, 2]), 'image/png')];
  }
  @Tool() bytes() {
    return Buffer.from([1, 2]);
  }
  @Tool() whole() {
    return raw({ content: [], _meta: { a: 1 } });
  }
  @Tool() sorry() {
    return toolError('Sorry');
  }
  @Tool() stream() {
    return of(progress(1, 2), text('streamed'));
  }
  @Resource({ uri: 'app://text' }) page() {
    return 'A page';
  }
  @Prompt() draft() {
    return [user('Draft')];
  }
  @Tool() missing() {
    throw new NotFoundException('No such order');
  }
  @Tool() broken() {
    throw new Error('the password is hunter2');
  }
  @Tool() protocol() {
    throw new McpError(-32001, 'By design');
  }
  @Tool() row() {
    throw new MissingRow('SELECT 1');
  }
  @Tool() @UseFilters(rescue) rescued() {
    throw new Error('lost');
  }
  @Tool() async ask(ctx: McpContext) {
    return (await ctx.elicit('line', Line, 'Which?')).action;
  }
}

describe.each(PLATFORMS)('global enhancers on %s', (platform) => {
  const serve = (...providers: any[]) =>
    start(platform, { imports: [McpModule.forRoot()], providers: [Tools, ...providers] });
  const interceptors = (...all: any[]) => all.map((useClass) => ({ provide: APP_INTERCEPTOR, useClass }));
  beforeEach(() => void (caught.length = ran.length = 0));

  const strict = { whitelist: true, forbidNonWhitelisted: true, transform: true };
  class AppPipe extends ValidationPipe {}
  it.each<[string, object]>([
    ['ValidationPipe', { useValue: new ValidationPipe(strict) }],
    ['a subclass of it', { useValue: new AppPipe(strict) }],
    ['a request-scoped one', { scope: Scope.REQUEST, useFactory: () => new ValidationPipe(strict) }],
  ])('runs each @Transform once under %s', async (_, pipe) => {
    const { url } = await serve({ provide: APP_PIPE, ...pipe });
    expect(await dataOf(url, 'order', { cents: 2, line: { sku: 'a' } })).toEqual([true, 200, 'a!']);
    expect(await say(url, 'order', { cents: 2, line: { sku: 'a' }, colour: 'red' })).toMatch(/^error: .*colour/s);
    expect(await say(url, 'order', { cents: 2, line: {} })).toMatch(/^error: .*line\.sku/s);
  });

  it.each<[string, any[]]>([
    ['an envelope', [Envelope]],
    ['an envelope around the serializer', [Envelope, ClassSerializerInterceptor]],
    ['the serializer around an envelope', [ClassSerializerInterceptor, Envelope]],
  ])('leaves the protocol, helpers and declared outputs as they are under %s', async (_, all) => {
    const [bare, wrapped] = [await serve(), await serve(...interceptors(...all))];
    const tools = ['declared', 'both', 'picture', 'bytes', 'whole', 'sorry', 'stream', 'missing'];
    const messages = [
      ...tools.map((name) => request('tools/call', { name, _meta: { progressToken: 1 } })),
      request('resources/read', { uri: 'app://text' }),
      request('prompts/get', { name: 'draft' }),
      request('tools/list'),
      request('ping'),
    ];
    for (const message of messages) {
      const expected = await post(bare.url, message);
      expect(expected.body).toHaveProperty('result');
      expect((await post(wrapped.url, message)).messages).toEqual(expected.messages);
    }
    expect((await resultOf(wrapped.url, 'declared')).structuredContent).toEqual({ name: 'Ann', visits: 2 });
    expect(await dataOf(wrapped.url, 'plain')).toMatchObject({ data: { name: 'Ann' }, status: 'ok' });
  });

  it('keeps what an interceptor changes inside its envelope', async () => {
    class Masking {
      intercept = (_: any, next: any) => next.handle().pipe(map((data: any) => ({ data: { ...data, name: '***' } })));
    }
    const { url } = await serve(...interceptors(Masking));
    expect((await resultOf(url, 'declared')).structuredContent).toEqual({ name: '***', visits: 2 });
  });

  it('tells an envelope from an output that has a data of its own', async () => {
    class Page {
      @IsInt({ each: true }) data!: number[];
    }
    class Pages {
      @Tool({ output: Page }) numbers() {
        return { data: [1] };
      }
    }
    class Copying {
      intercept = (_: any, next: any) => next.handle().pipe(map((data: any) => ({ data: { ...data } })));
    }
    const { url } = await serve(Pages, ...interceptors(Copying));
    expect((await resultOf(url, 'numbers')).structuredContent).toEqual({ data: [1] });
  });

  it('lets no interceptor that turns errors into a 5xx mask invalid arguments', async () => {
    class Masking {
      intercept = (_: any, next: any) => next.handle().pipe(catchError(() => Promise.reject(new Error('Failed'))));
    }
    const { url } = await serve(...interceptors(Masking));
    expect(await say(url, 'order', {})).toMatch(/^error: Invalid arguments/);
    expect(await say(url, 'missing')).toMatch(/^error: Internal error/);
  });

  it('hides what the serializer hides, in plain data and inside json()', async () => {
    const { url } = await serve(...interceptors(ClassSerializerInterceptor));
    for (const name of ['plain', 'helped']) expect(await dataOf(url, name)).toEqual({ name: 'Ann', visits: 2 });
    expect(await dataOf(url, 'for_staff')).toEqual([{ name: 'Ann', visits: 2, note: 'late payer' }]);
  });

  it('bears an interceptor that reads the result and sets a header afterwards', async () => {
    class Stamp {
      intercept(context: any, next: any) {
        const stamp = () => context.switchToHttp().getResponse().header('x-took', '1');
        return next.handle().pipe(
          tap(stamp),
          map((data: any) => ({ message: data.message, data })),
        );
      }
    }
    const { url, logs } = await serve(...interceptors(Stamp));
    const listed = await modern(url, 'tools/list');
    expect([listed.status, listed.headers.get('x-took')]).toEqual([200, '1']);
    const streamed = await modern(url, 'tools/call', { name: 'stream', _meta: { progressToken: 1 } });
    expect([streamed.messages.length, textOf(streamed.body.result), logs]).toEqual([2, 'streamed', []]);
  });

  it('runs no tool for a request that an interceptor of the endpoint has failed', async () => {
    class Failing {
      intercept = (_: any, next: any) => next.handle().pipe(map((data: any) => data.rows.length));
    }
    const { url } = await serve(...interceptors(Failing));
    for (let i = 0; i < 2; i++) expect((await modern(url, 'tools/call', { name: 'plain' })).status).toBe(500);
    expect(ran).toEqual([]);
  });

  @Catch()
  class ThroughAdapter {
    constructor(private readonly adapterHost: HttpAdapterHost) {}
    catch(error: any, host: any) {
      caught.push(error);
      const { httpAdapter } = this.adapterHost;
      const body = { message: error.message, path: httpAdapter.getRequestUrl(host.switchToHttp().getRequest()) };
      httpAdapter.reply(host.switchToHttp().getResponse(), body, error.getStatus?.() ?? 500);
    }
  }
  @Catch()
  class Extending extends BaseExceptionFilter {
    override catch(error: any, host: any) {
      caught.push(error);
      return super.catch(error, host);
    }
  }

  describe.each([CatchAll, ThroughAdapter, Extending])('the catch-all filter %p', (useClass) => {
    it.each(ERAS)('sees each error, and a %s client gets a valid reply', async (era) => {
      const { url, logs } = await serve({ provide: APP_FILTER, useClass });
      const client = await connect(era, url, { elicit: () => ({ action: 'decline' }) });
      expect(await client.call('missing')).toMatchObject({ isError: true, content: [{ text: 'No such order' }] });
      expect(textOf(await client.call('broken'))).toMatch(/^Internal error \(reference \w+\)$/);
      await expect(client.call('protocol')).rejects.toMatchObject({ code: -32001 });
      expect(textOf(await client.call('order', {}))).toMatch(/cents/);
      // A question is no error.
      expect(textOf(await client.call('ask'))).toBe('decline');
      expect(caught.map(({ message }) => message.split(' for')[0])).toEqual([
        'No such order',
        'the password is hunter2',
        'By design',
        'Invalid arguments',
      ]);
      expect(logs.filter((line) => line.includes('The filter'))).toEqual([]);
    });
  });

  it("takes a filter's 4xx for the error, and a helper that it returns for the result", async () => {
    @Catch(MissingRow)
    class RowFilter {
      catch(_: unknown, host: any) {
        host
          .switchToHttp()
          .getResponse()
          .status(404)
          .type('json')
          .json({ error: { message: 'Not there' } });
      }
    }
    const { url } = await serve({ provide: APP_FILTER, useClass: RowFilter });
    expect([await say(url, 'row'), await say(url, 'rescued')]).toEqual(['error: Not there', 'rescued']);
  });

  it('keeps the error when a filter itself fails', async () => {
    const { url, logs } = await serve({ provide: APP_FILTER, useValue: { catch: (error: any) => error.no.such } });
    expect(await say(url, 'missing')).toBe('error: No such order');
    expect(logs).toEqual([expect.stringContaining('The filter')]);
  });
});
