import { Catch, ConflictException, Inject, Injectable, Scope, UseGuards } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE, ContextIdFactory, REQUEST } from '@nestjs/core';
import { Args, McpContext, McpModule, Prompt, Resource, Tool } from 'nestjs-mcp-module';
import { map } from 'rxjs';
import { PLATFORMS, start, until } from '../support/app';
import { dataOf, say } from '../support/tools';
import { modern } from '../support/wire';

let serial = 0;

@Injectable({ scope: Scope.REQUEST })
class Basket {
  readonly items: string[] = [];
  constructor(@Inject(REQUEST) readonly request: any) {}
}

@Injectable({ scope: Scope.REQUEST })
class BasketGuard {
  constructor(private readonly basket: Basket) {}
  canActivate(context: any) {
    const { headers } = this.basket.request;
    if (!McpContext.of(context)) return headers['x-refuse'] !== 'endpoint';
    this.basket.items.push(headers['x-user']);
    return headers['x-refuse'] !== 'handler';
  }
}

// 200 calls at once take a while on a busy machine.
jest.setTimeout(90_000);

describe.each(PLATFORMS)('scopes on %s', (platform) => {
  const serve = (...providers: any[]) => start(platform, { imports: [McpModule.forRoot()], providers });

  it.each([
    ['global', [{ provide: APP_GUARD, useClass: BasketGuard }], []],
    ['local', [], [BasketGuard]],
  ])('keeps 200 concurrent users apart, each sharing an instance with a %s guard', async (_, global, local) => {
    let waiting = 200;
    let release: () => void;
    const together = new Promise<void>((resolve) => (release = resolve));
    @Injectable()
    class Tools {
      constructor(private readonly basket: Basket) {}
      @Tool() @UseGuards(...local) async add(@Args('item') item: string, ctx: McpContext) {
        this.basket.items.push(item);
        if (--waiting === 0) release();
        await together;
        return [...this.basket.items, this.basket.request === ctx.request];
      }
    }
    const { url } = await serve(Tools, Basket, ...global);
    const users = Array.from({ length: 200 }, (_, i) => `u${i}`);
    const seen = await Promise.all(users.map((id) => dataOf(url, 'add', { item: `for ${id}` }, { 'x-user': id })));
    expect(seen).toEqual(users.map((id) => [id, `for ${id}`, true]));
  });

  it.each<[string, object]>([
    ['class', { useClass: BasketGuard }],
    ['factory', { scope: Scope.REQUEST, inject: [Basket], useFactory: (basket: Basket) => new BasketGuard(basket) }],
  ])('never skips a request-scoped global guard from a %s, around a singleton', async (_, how) => {
    const ran = jest.fn(() => 'ran');
    class Single {
      @Tool() @Prompt() @Resource({ uri: 'a://b' }) run() {
        return ran();
      }
    }
    const { url } = await serve(Single, Basket, { provide: APP_GUARD, ...how });
    for (const [method, params] of [
      ['tools/call', { name: 'run' }],
      ['prompts/get', { name: 'run' }],
      ['resources/read', { uri: 'a://b' }],
    ] as const) {
      expect((await modern(url, method, params, { headers: { 'x-refuse': 'endpoint' } })).status).toBe(403);
      expect((await modern(url, method, params, { headers: { 'x-refuse': 'handler' } })).text).toContain('Forbidden');
    }
    expect(ran).not.toHaveBeenCalled();
    expect(await say(url, 'run')).toBe('ran');
  });

  it('runs request-scoped global pipes, interceptors and filters', async () => {
    @Catch()
    @Injectable({ scope: Scope.REQUEST })
    class Signing {
      constructor(@Inject(REQUEST) private readonly request: any) {}
      sign = (text: string, by: string) => `${text}, ${by} ${this.request.headers['x-user']}`;
      transform = (value: string) => this.sign(value, 'pipe');
      intercept = (_: any, next: any) => next.handle().pipe(map((value: string) => this.sign(value, 'interceptor')));
      catch = (error: Error) => new ConflictException(this.sign(error.message, 'filter'));
    }
    class Single {
      @Tool() echo(@Args('text') text: string) {
        if (text.startsWith('fail')) throw new Error(text);
        return text;
      }
    }
    const { url } = await serve(
      Single,
      ...[APP_PIPE, APP_INTERCEPTOR, APP_FILTER].map((provide) => ({ provide, useClass: Signing })),
    );
    expect(await say(url, 'echo', { text: 'hi' }, { 'x-user': 'a' })).toBe('hi, pipe a, interceptor a');
    expect(await say(url, 'echo', { text: 'fail' }, { 'x-user': 'b' })).toBe('error: fail, pipe b, filter b');
  });

  it('guards a task as it is created, and runs it in a scope that has the user and no headers', async () => {
    const signIn = {
      canActivate(context: any) {
        const request = context.switchToHttp().getRequest();
        return Boolean((request.user = request.headers['x-user'] && { id: request.headers['x-user'] }));
      },
    };
    @Injectable()
    class Jobs {
      constructor(private readonly basket: Basket) {}
      @Tool({ task: 'required' }) @UseGuards(signIn) job() {
        return [this.basket.request.user.id, this.basket.request.headers];
      }
    }
    const { url } = await serve(Jobs, Basket);
    const capabilities = { extensions: { 'io.modelcontextprotocol/tasks': {} } };
    const ask = async (method: string, params: object, headers: object = { 'x-user': 'ann' }) =>
      (await modern(url, method, params, { capabilities, headers })).body.result;
    expect(await ask('tools/call', { name: 'job' }, {})).toMatchObject({ isError: true });
    const { taskId } = await ask('tools/call', { name: 'job' });
    const result = await until(async () => (await ask('tasks/get', { taskId })).result);
    expect(result.content[0].text).toBe('["ann",{}]');
  });

  it('makes a transient provider for each call, and a transient dependency for each consumer', async () => {
    @Injectable({ scope: Scope.TRANSIENT })
    class Stamp {
      id = ++serial;
      canActivate = () => this.id > 0;
    }
    @Injectable({ scope: Scope.TRANSIENT })
    class Fresh {
      constructor(private readonly stamp: Stamp) {}
      @Tool() fresh() {
        return this.stamp.id;
      }
    }
    @Injectable()
    class Single {
      constructor(private readonly stamp: Stamp) {}
      @Tool() @UseGuards(Stamp) single() {
        return this.stamp.id;
      }
    }
    const { url } = await serve(Stamp, Fresh, Single);
    const ids = [];
    for (const name of ['single', 'single', 'fresh', 'fresh']) ids.push(await dataOf(url, name));
    expect(ids.map((id) => ids.indexOf(id))).toEqual([0, 0, 2, 3]);
  });

  describe('with a durable tree', () => {
    @Injectable({ scope: Scope.REQUEST, durable: true })
    class Pool {
      readonly id = ++serial;
      constructor(@Inject(REQUEST) readonly payload: any) {}
      canActivate = () => this.payload.tenant !== 'banned';
    }
    @Injectable()
    class Durable {
      constructor(private readonly pool: Pool) {}
      @Tool() pooled() {
        return [this.pool.payload, this.pool.id];
      }
    }
    @Injectable()
    class Mixed {
      constructor(
        private readonly pool: Pool,
        private readonly basket: Basket,
      ) {}
      @Tool() mixed() {
        return [this.pool.id, this.basket.request.headers['x-user']];
      }
    }
    beforeEach(() => {
      const trees = new Map();
      ContextIdFactory.apply({
        attach(contextId, { headers }: any) {
          const tenant = headers['x-tenant'];
          if (!trees.has(tenant)) trees.set(tenant, ContextIdFactory.create());
          return { payload: { tenant }, resolve: (info) => (info.isTreeDurable ? trees.get(tenant) : contextId) };
        },
      });
    });
    afterEach(() => ContextIdFactory.apply(undefined as any));

    it.each([
      ['alone', []],
      ['behind a durable global guard', [{ provide: APP_GUARD, scope: Scope.REQUEST, durable: true, useClass: Pool }]],
    ])('keeps one instance for each tenant, and REQUEST for the rest, %s', async (_, guards) => {
      const { url } = await serve(Pool, Basket, Durable, Mixed, ...guards);
      const call = (name: string, tenant: string, user = '') =>
        dataOf(url, name, {}, { 'x-tenant': tenant, 'x-user': user });
      const [a, b] = [await call('pooled', 'a'), await call('pooled', 'b')];
      expect([a[0], b[0]]).toEqual([{ tenant: 'a' }, { tenant: 'b' }]);
      expect(a[1]).not.toBe(b[1]);
      expect(await call('pooled', 'a')).toEqual(a);
      expect([await call('mixed', 'a', 'ann'), await call('mixed', 'a', 'bob')]).toEqual([
        [a[1], 'ann'],
        [a[1], 'bob'],
      ]);
    });
  });
});
