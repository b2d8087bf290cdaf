import { AsyncLocalStorage } from 'node:async_hooks';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import { Injectable, Module, SetMetadata, UseGuards, UseInterceptors } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { ClsModule, ClsService } from 'nestjs-cls';
import { Args, McpContext, McpModule, McpNotifier, McpProperty, McpRegistry, Resource, Tool } from 'nestjs-mcp-module';
import { from, lastValueFrom, of } from 'rxjs';
import { PLATFORMS, start, until } from '../support/app';
import { Caller, said } from '../support/caller';
import { NETWORK } from '../support/channels';
import { say } from '../support/tools';
import { modern, modernRequest } from '../support/wire';

const transports = [...NETWORK];

/** Resolves for all its callers once so many have come, so that their calls overlap. */
function barrier(count: number) {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return () => (--count === 0 && open(), opened);
}

describe.each(PLATFORMS)('global enhancers and the endpoint on %s', (platform) => {
  it('gives a handler, a source, a lister and a completer a transaction of their own, which a failure rolls back', async () => {
    const current = new AsyncLocalStorage<{ open: boolean; writes: string[] }>();
    const committed: string[] = [];
    const transactional = {
      intercept(_: unknown, next: any) {
        if (current.getStore()) return next.handle();
        const transaction = { open: true, writes: [] };
        const run = async () => {
          try {
            const value = await lastValueFrom(next.handle());
            committed.push(...transaction.writes);
            return value;
          } finally {
            transaction.open = false;
          }
        };
        return from(current.run(transaction, run));
      },
    };
    const state = async () => (await new Promise(setImmediate), current.getStore()!.open ? 'open' : 'closed');
    class PageDto {
      @McpProperty({ complete: async () => [await state()] }) id!: string;
    }
    @Injectable()
    class Ledger {
      @Tool()
      @UseGuards({ canActivate: () => current.getStore() === undefined })
      async book(@Args('entry') entry: string) {
        await new Promise(setImmediate);
        current.getStore()!.writes.push(entry);
        if (entry === 'wrong') throw new Error('No such account');
        return current.getStore()!.open;
      }

      @Resource({ uri: 'ledger://{id}', list: async () => [{ uri: `ledger://${await state()}` }] })
      @UseGuards({ canActivate: () => current.getStore() === undefined })
      page(_: PageDto) {}
    }
    const { url, app } = await start(platform, {
      imports: [McpModule.forRoot({ transports, onInitialize: async () => (await state()) === 'open' })],
      providers: [Ledger, { provide: APP_INTERCEPTOR, useValue: transactional }],
    });
    app.get(McpRegistry).addSource({ prompts: async () => [{ name: await state(), handler: state }] });
    const completion = { ref: { type: 'ref/resource', uri: 'ledger://{id}' }, argument: { name: 'id', value: '' } };
    for (const transport of NETWORK) {
      const caller = await Caller.to(url, '2025', transport);
      expect(said(await caller.call('book', { entry: transport }))).toBe('true');
      expect(said(await caller.call('book', { entry: 'wrong' }))).toMatch(/^Internal error/);
      expect((await caller.request('prompts/list')).result.prompts).toMatchObject([{ name: 'open' }]);
      expect((await caller.request('resources/list')).result.resources).toMatchObject([{ uri: 'ledger://open' }]);
      expect((await caller.request('completion/complete', completion)).result.completion.values).toEqual(['open']);
    }
    expect(committed).toEqual(transports);
  });

  it("gives a source the stores of both the app's middleware and its interceptor", async () => {
    const [outer, inner] = [1, 2].map(() => new AsyncLocalStorage<{ name: string }>());
    const setup = (app: any) => {
      app.use((_request: unknown, _response: unknown, next: () => void) => outer.run({ name: 'outer' }, next));
      app.useGlobalInterceptors({
        intercept: (_: unknown, next: any) => inner.run({ name: 'inner' }, () => next.handle()),
      });
    };
    const { url, app } = await start(platform, { imports: [McpModule.forRoot({ transports })] }, { setup });
    const name = () => `${outer.getStore()?.name}_${inner.getStore()?.name}`;
    app.get(McpRegistry).addSource({ prompts: () => [{ name: name(), handler: name }] });
    for (const transport of NETWORK) {
      const caller = await Caller.to(url, '2025', transport);
      expect((await caller.request('prompts/list')).result.prompts).toMatchObject([{ name: 'outer_inner' }]);
    }
  });

  it('keeps an exemption from `decorators` where interceptors run anew', async () => {
    const store = new AsyncLocalStorage();
    const opening = { intercept: (_: unknown, next: any) => store.run({}, () => next.handle()) };
    const demanding = {
      intercept(context: any, next: any) {
        if (!Reflect.getMetadata('public', context.getClass())) throw new Error('No tenant');
        return next.handle();
      },
    };
    const options = { transports, decorators: [SetMetadata('public', true)], onInitialize: () => true };
    const setup = (app: any) => app.useGlobalInterceptors(opening, demanding);
    const { url, app } = await start(platform, { imports: [McpModule.forRoot(options)] }, { setup });
    app.get(McpRegistry).addSource({ prompts: async () => [{ name: 'hello', handler: () => 'Hello' }] });
    for (const transport of NETWORK) {
      const caller = await Caller.to(url, '2025', transport);
      expect((await caller.request('prompts/list')).result.prompts).toMatchObject([{ name: 'hello' }]);
    }
  });

  it('opens every stream and socket under CacheInterceptor', async () => {
    let count = 0;
    @Injectable()
    class Counter {
      @Tool() next() {
        return ++count;
      }
    }
    const { url, app } = await start(platform, {
      imports: [CacheModule.register({ ttl: 600_000 }), McpModule.forRoot({ transports })],
      providers: [Counter, { provide: APP_INTERCEPTOR, useClass: CacheInterceptor }],
    });
    for (const [index, transport] of [...NETWORK, ...NETWORK].entries()) {
      const caller = await Caller.to(url, '2025', transport);
      expect(said(await caller.call('next'))).toBe(`${index + 1}`);
      app.get(McpNotifier).toolsChanged();
      await until(() => caller.heard('notifications/tools/list_changed').length > 0);
    }
  });

  it("sends the value of the endpoint's own interceptor that answers in its place", async () => {
    const closed = UseInterceptors({ intercept: () => of({ closed: true }) });
    const { url } = await start(platform, { imports: [McpModule.forRoot({ decorators: [closed] })] });
    expect((await modern(url, 'tools/list')).body).toEqual({ closed: true });
  });

  it("still gives a source the store of nestjs-cls's interceptor", async () => {
    const setup = (cls: ClsService, context: any) => cls.set('tenant', context.getArgByIndex(0).headers['x-tenant']);
    const { url, app } = await start(platform, {
      imports: [ClsModule.forRoot({ interceptor: { mount: true, setup } }), McpModule.forRoot()],
    });
    const tenant = () => app.get(ClsService).get('tenant');
    app.get(McpRegistry).addSource({ tools: () => [{ name: `of_${tenant()}`, handler: tenant }] });
    expect(await say(url, 'of_acme', {}, { 'x-tenant': 'acme' })).toBe('acme');
  });

  it('keeps apart the stores of requests that arrive in one packet', async () => {
    const own = new AsyncLocalStorage<string>();
    @Injectable()
    class Tenants {
      @Tool() whose() {
        return `tenant ${own.getStore()}`;
      }
    }
    const { url } = await start(
      platform,
      { imports: [McpModule.forRoot()], providers: [Tenants] },
      { setup: (app) => void app.use((request: any, _: any, next: any) => own.run(request.headers['x-tenant'], next)) },
    );
    const { host, hostname, port, pathname } = new URL(url);
    const requestOf = (tenant: string, connection: string) => {
      const [message, mcp] = modernRequest('tools/call', { name: 'whose' });
      const body = JSON.stringify(message);
      const content = { 'content-type': 'application/json', 'content-length': body.length };
      const headers = Object.entries({ ...mcp, ...content, host, connection, 'x-tenant': tenant });
      return [`POST ${pathname} HTTP/1.1`, ...headers.map((header) => header.join(': ')), '', body].join('\r\n');
    };
    const socket = connect(Number(port), hostname);
    socket.write(requestOf('a', 'keep-alive') + requestOf('b', 'keep-alive') + requestOf('c', 'close'));
    expect((await text(socket)).match(/tenant \w+/g)).toEqual(['tenant a', 'tenant b', 'tenant c']);
  });

  it('keeps apart the stores of concurrent calls on one WebSocket', async () => {
    const own = new AsyncLocalStorage<Map<string, string>>();
    const together = barrier(3);
    const ended: string[] = [];
    @Injectable()
    class Tenants {
      constructor(private readonly cls: ClsService) {}
      @Tool() async whose(@Args('tenant') tenant: string) {
        this.cls.set('tenant', tenant);
        own.getStore()!.set('tenant', tenant);
        await together();
        return [this.cls.get('tenant'), own.getStore()!.get('tenant'), this.cls.get('user'), ended.includes(tenant)];
      }
    }
    const setup = (cls: ClsService, request: any) => cls.set('user', request.headers['x-user']);
    const middleware = (_: unknown, response: any, next: any) => {
      const store = new Map();
      response.once('finish', () => store.has('tenant') && ended.push(store.get('tenant')));
      own.run(store, next);
    };
    const { url, logs } = await start(
      platform,
      {
        imports: [ClsModule.forRoot({ middleware: { mount: true, setup } }), McpModule.forRoot({ transports })],
        providers: [Tenants],
      },
      { setup: (app) => void app.use(middleware) },
    );
    const caller = await Caller.to(url, '2026', 'websocket', { headers: { 'x-user': 'ann' } });
    const tenants = ['a', 'b', 'c'];
    const replies = await Promise.all(tenants.map((tenant) => caller.call('whose', { tenant })));
    expect(replies.map((reply) => JSON.parse(said(reply)))).toEqual(tenants.map((one) => [one, one, 'ann', false]));
    await until(() => ended.length === 3);
    expect(logs).toEqual([]);
  });

  it('says so where middleware lets a WebSocket in only once', async () => {
    const own = new AsyncLocalStorage<{ name: string }>();
    let tickets = 1;
    const middleware = (_: unknown, response: any, next: any) =>
      tickets-- > 0 ? own.run({ name: 'ann' }, next) : response.writeHead(401).end();
    const { url, app, logs } = await start(
      platform,
      { imports: [McpModule.forRoot({ transports })] },
      { setup: (app) => void app.use(middleware) },
    );
    app.get(McpRegistry).addTool({ name: 'who', handler: () => own.getStore()!.name });
    const caller = await Caller.to(url, '2026', 'websocket');
    expect(said(await caller.call('who'))).toBe('ann');
    expect(logs).toEqual([expect.stringContaining('share the AsyncLocalStorage stores')]);
  });

  it("lets an endpoint's guard inject from the modules in imports", async () => {
    @Injectable()
    class Keys {
      valid = 'open sesame';
    }
    @Module({ providers: [Keys], exports: [Keys] })
    class KeysModule {}
    @Injectable()
    class KeyGuard {
      constructor(private readonly keys: Keys) {}
      canActivate = (context: any) =>
        !McpContext.of(context) && context.getArgByIndex(0).headers.key === this.keys.valid;
    }
    const mcp = McpModule.forRoot({ imports: [KeysModule], decorators: [UseGuards(KeyGuard)] });
    const { url } = await start(platform, { imports: [mcp] });
    expect((await modern(url, 'tools/list')).status).toBe(403);
    expect((await modern(url, 'tools/list', {}, { headers: { key: 'open sesame' } })).status).toBe(200);
  });
});
