import { Inject, Injectable, Scope } from '@nestjs/common';
import { ContextIdFactory, REQUEST } from '@nestjs/core';
import { ClsModule, ClsService } from 'nestjs-cls';
import { McpContext, McpModule, type McpModuleOptions, McpRegistry, Tool } from 'nestjs-mcp-module';
import { redisBackend } from 'nestjs-mcp-module/redis';
import { FORCE_CLOSE, start } from '../support/app';
import { textOf } from '../support/clients';
import { describeRedis } from '../support/redis';
import { taskClient } from '../support/tasks';
import { useReplicas } from './cluster';
import { dump } from './redis-dump';

@Injectable({ scope: Scope.REQUEST, durable: true })
class TenantDatabase {
  uses = 0;
  constructor(@Inject(REQUEST) readonly payload: { tenant: string }) {}
}

@Injectable()
class DurableTools {
  constructor(private readonly database: TenantDatabase) {}

  @Tool({ task: 'required' })
  use() {
    return `${this.database.payload.tenant} ${++this.database.uses}`;
  }
}

@Injectable({ scope: Scope.REQUEST })
class ScopedTools {
  @Tool({ task: 'required' })
  headers(ctx: McpContext) {
    return JSON.stringify(ctx.request.headers);
  }
}

function applyStrategy(tenantOf: (request: any) => string): void {
  const trees = new Map<string, { id: number }>();
  ContextIdFactory.apply({
    attach(contextId, request) {
      const tenant = tenantOf(request);
      if (!trees.has(tenant)) trees.set(tenant, ContextIdFactory.create());
      return { resolve: ({ isTreeDurable }) => (isTreeDurable ? trees.get(tenant)! : contextId), payload: { tenant } };
    },
  });
}

describeRedis("a task's tenant", () => {
  const cluster = useReplicas();
  afterEach(() => ContextIdFactory.apply(undefined as never));

  const serve = (options: McpModuleOptions, imports: any[] = []) => {
    const backend = redisBackend({ url: cluster.redis.url, prefix: cluster.prefix });
    const mcp = McpModule.forRoot({ secret: 's', backend, ...options });
    const providers = imports.length > 0 ? [] : [TenantDatabase, DurableTools, ScopedTools];
    const setup = (app: any) =>
      app.use((request: any, _response: unknown, next: () => void) => {
        request.account = { name: request.headers.authorization?.split('.')[1] };
        next();
      });
    return start('express', { imports: [...imports, mcp], providers }, { ...FORCE_CLOSE, setup });
  };
  const run = async (url: string, tool: string, tenant: string) => {
    const headers = { 'x-org': tenant, 'x-tenant-id': tenant, authorization: `Bearer hunter2.${tenant}` };
    const client = await taskClient('extension', `${url}?shop=${tenant}`, { ...headers, 'x-tenant-key': 'hunter2' });
    return textOf((await client.outcome(await client.start(tool))).result);
  };
  const stored = async () => JSON.stringify(await dump(cluster.redis.client, cluster.prefix));

  it("gets its own durable providers, wherever the app's strategy finds it", async () => {
    const { url } = await serve({ tasks: { worker: false } });
    await serve({ transports: [] });
    for (const tenantOf of [
      (request: any) => request.headers['x-org'],
      (request: any) => request.get('X-Org'),
      (request: any) => request.query.shop,
      (request: any) => request.account.name,
    ]) {
      applyStrategy(tenantOf);
      const results = [await run(url, 'use', 'acme'), await run(url, 'use', 'bolt'), await run(url, 'use', 'acme')];
      expect(results).toEqual(['acme 1', 'bolt 1', 'acme 2']);
    }
    expect(await stored()).not.toContain('hunter2');
  });

  it('gets no durable provider where only a credential tells it, and the log says why', async () => {
    const { url, logs } = await serve({ tasks: { worker: false } });
    applyStrategy((request) => request.headers.authorization?.split('.')[1]);
    const client = await taskClient('extension', url, { authorization: 'Bearer hunter2.acme' });
    const taskId = await client.start('use');
    expect(await stored()).not.toContain('hunter2');
    const worker = await serve({ transports: [] });
    expect((await client.outcome(taskId)).result.isError).toBe(true);
    expect([...logs, ...worker.logs]).toEqual([expect.stringContaining('ContextIdStrategy')]);
    expect(await run(url, 'headers', 'acme')).toBe('{"x-tenant-id":"acme"}');
  });

  it('is in the headers that tasks.headers names, which refuses a credential', async () => {
    const { url } = await serve({ tasks: { headers: ['X-Org', 'x-absent'] } });
    expect(await run(url, 'headers', 'acme')).toBe('{"x-org":"acme"}');
    await expect(serve({ tasks: { headers: ['Cookie'] } })).rejects.toThrow('may hold a credential');
    const auth = { apiKey: 'k'.repeat(32), header: 'X-Pass' };
    await expect(serve({ auth, tasks: { headers: ['x-pass'] } })).rejects.toThrow('may hold a credential');
  });

  it.each([
    ['middleware', 'undefined undefined'],
    ['interceptor', 'acme bolt'],
  ])('is never that of the caller whose request started the worker (the %s of nestjs-cls)', async (kind, expected) => {
    const setup = (cls: ClsService, from: any) =>
      cls.set('tenant', (from.switchToHttp?.().getRequest() ?? from).headers['x-tenant-id']);
    const { url, app } = await serve({}, [ClsModule.forRoot({ [kind]: { mount: true, setup } })]);
    const tool = { name: 'who', task: 'required' as const, handler: () => `${app.get(ClsService).get('tenant')}` };
    app.get(McpRegistry).addSource({ tools: () => [tool] });
    expect(`${await run(url, 'who', 'acme')} ${await run(url, 'who', 'bolt')}`).toBe(expected);
  });
});
