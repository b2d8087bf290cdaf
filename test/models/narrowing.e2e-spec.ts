import { Controller, Delete, Get, Injectable } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { McpModule, McpRegistry, RouteTools, Tool } from 'nestjs-mcp-module';
import { redisBackend } from 'nestjs-mcp-module/redis';
import { FORCE_CLOSE, PLATFORMS, start, useApp } from '../support/app';
import { Caller, said } from '../support/caller';
import { NETWORK, open } from '../support/channels';
import { afterTest } from '../support/cleanup';
import { connect, ERAS } from '../support/clients';
import { describeRedis, useRedis } from '../support/redis';
import { modern, post, request } from '../support/wire';

@RouteTools()
@ApiTags('Billing')
@Controller('bills')
class BillsController {
  @Get() @ApiTags('Büro, Post') list() {
    return 'listed';
  }
  @Delete() clear() {
    return 'cleared';
  }
  @Get('own') @Tool({ toolsets: ['stock'] }) own() {}
}

@RouteTools({ toolsets: ['stock'] })
@ApiTags('ignored')
@Controller('items')
class ItemsController {
  @Delete() clear() {}
}

@Injectable()
class Others {
  @Tool() loose() {}
  @Tool({ toolsets: ['secret'] }) hidden() {}
}

const root = (options: object = {}) => ({
  imports: [McpModule.forRoot({ transports: [...NETWORK], ...options })],
  controllers: [BillsController, ItemsController],
  providers: [Others],
});
const namesOf = ({ tools }: any) => tools.map(({ name }: any) => name);
const listed = async (url: string, headers?: object) => (await modern(url, 'tools/list', {}, { headers })).body;

/** Opens a session, and gives a function that lists its tools with only the headers that it is given. */
async function session(url: string) {
  const hello = { protocolVersion: '2025-11-25', capabilities: {} };
  const id = (await post(url, request('initialize', hello))).headers.get('mcp-session-id');
  return async (at: string, headers = {}) =>
    namesOf((await post(at, request('tools/list'), { 'mcp-session-id': id, ...headers })).body.result);
}

describe.each(PLATFORMS)('a client that narrows a server on %s', (platform) => {
  const running = useApp(platform, root(), FORCE_CLOSE);

  it.each(NETWORK)('lists and calls only what it asked for over %s', async (transport) => {
    const url = running.url + (transport === 'sse' ? '/sse' : '');
    for (const era of ERAS) {
      for (const [query, headers] of [
        ['?toolsets=billing&readonly=true', {}],
        ['', { 'x-mcp-toolsets': 'Billing', 'x-mcp-readonly': 'true' }],
      ] as const) {
        const caller = await Caller.over(era, await open(transport, url + query, headers));
        expect(namesOf((await caller.request('tools/list')).result)).toEqual(['bills_list']);
        expect(said(await caller.call('bills_list'))).toBe('listed');
        for (const name of ['bills_clear', 'bills_own', 'loose']) {
          expect((await caller.call(name)).error).toEqual({ code: -32602, message: `Unknown tool: "${name}"` });
        }
      }
    }
  });
});

describe('narrowing', () => {
  const running = useApp('fastify', root());

  it.each([
    ['?toolsets=stock', {}, ['bills_own', 'items_clear']],
    ['?toolsets=stock,%20BILLING&readonly=false', {}, ['bills_clear', 'bills_list', 'bills_own', 'items_clear']],
    ['?toolsets=stock&toolsets=secret', {}, ['bills_own', 'hidden', 'items_clear']],
    ['?readOnly', { 'x-mcp-readonly': 'false' }, ['bills_list', 'bills_own']],
    ['?toolsets=billing', { 'x-mcp-toolsets': 'stock' }, []],
    ['?toolsets=billing', { 'x-mcp-toolsets': 'stock, B%C3%BCro Post' }, ['bills_list']],
  ])('by %s and %j is private, and leaves the whole list as it was', async (query, headers, names) => {
    const whole = (await listed(running.url)).result;
    const { result } = await listed(running.url + query, headers);
    expect([namesOf(result), result.cacheScope]).toEqual([names, 'private']);
    expect([whole.tools.length, whole.cacheScope]).toEqual([6, 'public']);
    expect((await listed(running.url)).result).toEqual(whole);
  });

  it.each(ERAS)('tells a %s client the known toolsets', async (era) => {
    const client = connect(era, `${running.url}?toolsets=billing,ignored`);
    await expect(client.then((one) => one.listTools())).rejects.toThrow(
      /Use some of: Billing, Büro Post, secret, stock/,
    );
  });

  it.each(['?toolsets=', '?toolsets=nope', '?readonly=yes'])('refuses a list and a call at %s', async (query) => {
    for (const method of ['tools/list', 'tools/call']) {
      const { status, body } = await modern(running.url + query, method, { name: 'loose' });
      expect([status, body.error.code]).toEqual([400, -32602]);
    }
  });

  it('holds for the life of a session, which a request can only narrow further', async () => {
    const list = await session(`${running.url}?toolsets=billing`);
    expect(await list(running.url)).toEqual(['bills_clear', 'bills_list']);
    expect(await list(`${running.url}?toolsets=billing,stock`)).toEqual(['bills_clear', 'bills_list']);
    expect(await list(running.url, { 'x-mcp-readonly': 'true' })).toEqual(['bills_list']);
  });

  it('holds for a session that another process restores', async () => {
    const list = await session(`${running.url}?toolsets=billing&readonly=true`);
    expect(await list((await start('fastify', root())).url)).toEqual(['bills_list']);
  });

  it('covers the tools of the registry and of sources', async () => {
    const registry = running.app.get(McpRegistry);
    const tool = (name: string) => ({ name, toolsets: [name], handler: () => name });
    afterTest(registry.addTool(tool('added')));
    afterTest(registry.addSource({ tools: () => [tool('supplied'), tool('other')] }));
    const client = await connect('2026', `${running.url}?toolsets=added,supplied`);
    expect(namesOf(await client.listTools())).toEqual(['added', 'supplied']);
    expect((await client.call('supplied')).content[0].text).toBe('supplied');
    await expect(client.call('other')).rejects.toThrow('Unknown tool');
  });

  it('neither shows nor names what visible hides', async () => {
    const { url } = await start('fastify', root({ visible: ({ name }: any) => name !== 'hidden' }));
    const { error } = await listed(`${url}?toolsets=secret`);
    expect(error.message).toBe('Unknown toolset "secret". Use some of: Billing, Büro Post, stock');
    const add = () => running.app.get(McpRegistry).addTool({ name: 'x', toolsets: ['a,b'], handler() {} });
    expect(add).toThrow('toolsets must be a list of names without commas');
  });
});

describeRedis('a narrowed session on two replicas', () => {
  const redis = useRedis();

  it('stays narrowed on the other', async () => {
    const prefix = redis.prefix();
    const replica = () =>
      start('fastify', root({ secret: 'shared', backend: redisBackend({ url: redis.url, prefix }) }));
    const [one, other] = [await replica(), await replica()];
    const list = await session(`${one.url}?toolsets=stock&readonly=true`);
    expect(await list(other.url)).toEqual(['bills_own']);
  });
});
