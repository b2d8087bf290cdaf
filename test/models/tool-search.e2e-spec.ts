import {
  Controller,
  Delete,
  type ExecutionContext,
  Get,
  Injectable,
  Param,
  Patch,
  Post,
  UseGuards,
} from '@nestjs/common';
import { IsInt } from 'class-validator';
import { McpContext, McpModule, McpProperty, McpRegistry, McpTelemetry, RouteTools, Tool } from 'nestjs-mcp-module';
import { checkMcpReadiness } from 'nestjs-mcp-module/testing';
import { FORCE_CLOSE, start, until, useApp } from '../support/app';
import { Caller, said } from '../support/caller';
import { afterTest } from '../support/cleanup';
import { connect, ERAS, textOf } from '../support/clients';
import { startIssuer } from '../support/issuer';
import { CAPABILITIES } from '../support/tasks';
import { modern } from '../support/wire';

const OWN = ['call_destructive_tool', 'call_read_tool', 'call_write_tool', 'search_tools'];
const namesOf = ({ tools }: any) => tools.map(({ name }: any) => name);
const search = async (client: any, query: string, limit: number | null = null) =>
  namesOf((await client.call('search_tools', { query, limit })).structuredContent);
const ran: unknown[] = [];
beforeEach(() => void (ran.length = 0));

describe('an app with 500 route tools', () => {
  const kinds = 'draft paid foreign yearly shared urgent archived rejected internal planned'.split(' ');
  const things = 'invoices orders tickets refunds contracts reports payments parcels quotes leases'.split(' ');
  const controllerOf = (path: string) => {
    @RouteTools({ prefix: `${path}_` })
    @Controller(path)
    class Records {
      @Get() findAll() {
        return Array.from({ length: 5000 }, (_, id) => ({ id, path }));
      }
      @Get(':id') findOne(@Param('id') _id: string) {}
      @Post() create() {}
      @Patch(':id') update(@Param('id') _id: string) {}
      @Tool({ confirm: ({ id }) => `Delete ${id}?` }) @Delete(':id') remove(@Param('id') id: string) {
        ran.push(`remove ${path} ${id}`);
      }
    }
    return Records;
  };
  const running = useApp('fastify', {
    imports: [McpModule.forRoot({ toolSearch: true, limits: { maxResultChars: 4000 } })],
    controllers: kinds.flatMap((kind) => things.map((thing) => controllerOf(`${kind}_${thing}`))),
  });

  it.each(ERAS)('lets a %s client find a tool, read within the budget, and approve a delete', async (era) => {
    const elicit = ({ message }: any) => (ran.push(message), { action: 'accept', content: {} });
    const client = await connect(era, running.url, { elicit });
    expect(namesOf(await client.listTools())).toEqual(OWN);

    const [reader] = await search(client, 'list all the paid invoices');
    expect(reader).toBe('paid_invoices_find_all');
    const rows = await client.call('call_read_tool', { name: reader });
    expect(JSON.parse(rows.content[0].text)[0]).toEqual({ id: 0, path: 'paid_invoices' });
    expect(textOf(rows)).toContain('of 5000 items');
    expect(rows.content.map(({ text }: any) => text).join('').length).toBeLessThanOrEqual(4000);

    const [name] = await search(client, 'Deleting an urgent ticket');
    await client.call('call_destructive_tool', { name, arguments: { id: '7' } });
    expect(ran).toEqual(['Delete 7?', 'remove urgent_tickets 7']);
  });

  it('finds a tool by its name, also one of nothing but stop words', async () => {
    running.app.get(McpRegistry).addTool({ name: 'who_am_i', handler: () => 'ann' });
    const client = await connect('2026', running.url);
    for (const query of ['who_am_i', 'Who am I', 'whoami']) expect(await search(client, query)).toEqual(['who_am_i']);
  });

  it('passes the readiness check on the size of its list', async () => {
    const { findings, tokens } = await checkMcpReadiness(running.app, { ignore: ['keyword', 'open-object'] });
    expect(findings).toEqual([]);
    expect(tokens).toBeLessThan(1000);
  });

  it('finds nothing when nothing fits, and leaves out whole tools to keep the budget', async () => {
    const client = await connect('2026', running.url);
    for (const query of ['', 'what is the', 'bake bread', 'delete a spaceship']) {
      expect((await client.call('search_tools', { query })).structuredContent).toEqual({ tools: [] });
    }
    expect(await search(client, 'edit draft leases', 1)).toEqual(['draft_leases_update']);
    const many = await client.call('search_tools', { query: 'delete', limit: 1000 });
    const { tools, _truncated } = JSON.parse(textOf(many));
    expect(textOf(many).length).toBeLessThanOrEqual(4000);
    expect([tools.at(-1).inputSchema.required, _truncated]).toEqual([['id'], `${50 - tools.length} more did not fit.`]);
  });
});

class ParcelDto {
  @IsInt() @McpProperty({ header: 'Parcel', description: 'Its barcode' }) id!: number;
}
const annotations = { readOnlyHint: true };
const guard = {
  canActivate(context: ExecutionContext) {
    const { name, arguments: args } = McpContext.of(context)!.params as any;
    ran.push([name, args]);
    return args.id !== 13;
  },
};

@Injectable()
class Depot {
  @Tool({ annotations, toolsets: ['post'] }) @UseGuards(guard) trackParcel({ id }: ParcelDto) {
    return `tracked ${id}`;
  }
  @Tool({ annotations: { destructiveHint: false }, toolsets: ['post'] }) async labelParcel(ctx: McpContext) {
    ctx.progress(1, 2);
    return (await ctx.elicit('print', { type: 'object', properties: {} }, 'Print it?')).action;
  }
  @Tool() burnParcel() {
    ran.push('burnt');
  }
  @Tool({ annotations, scopes: ['customs'] }) inspectParcel() {}
  @Tool({ annotations }) hiddenParcel() {}
  @Tool({ annotations, meta: { ui: { visibility: ['app'] } } }) redrawParcel() {}
  @Tool({ annotations }) limited() {}
  @Tool({ annotations, timeoutMs: 5 }) stuck() {
    return new Promise(() => {});
  }
  @Tool({ annotations, task: 'optional' }) weigh({ id }: ParcelDto) {
    return `weighed ${id}`;
  }
}

describe('toolSearch', () => {
  const mcp = McpModule.forRoot({
    toolSearch: { pinned: ['weigh', 'inspect_parcel', 'mistyped'] },
    auth: { verify: (id: string) => ({ id, scopes: [id] }) },
    visible: ({ name }) => name !== 'hidden_parcel' && !OWN.includes(name),
    rateLimit: {
      limit: 1000,
      windowMs: 600_000,
      tools: { limited: { limit: 1 }, call_destructive_tool: { limit: 3 } },
    },
  });
  const running = useApp('express', { imports: [mcp], providers: [Depot] }, FORCE_CLOSE);
  const as = (id: string) => ({ headers: { authorization: `Bearer ${id}` } });
  const call = (name: string, args: object, user = 'ann', headers = {}) =>
    modern(running.url, 'tools/call', { name, arguments: args }, { headers: { ...as(user).headers, ...headers } });
  const read = async (name: string, args?: unknown) =>
    said((await call('call_read_tool', { name, arguments: args })).body);

  it('lists the pinned tools, and finds only what the caller may use', async () => {
    const [ann, officer] = [
      await connect('2026', running.url, as('ann')),
      await connect('2025', running.url, as('customs')),
    ];
    expect(namesOf(await ann.listTools())).toEqual([...OWN, 'weigh']);
    expect((await search(ann, 'parcels')).sort()).toEqual(['burn_parcel', 'label_parcel', 'track_parcel']);
    const found = JSON.parse(textOf(await officer.call('search_tools', { query: 'inspection' }))).tools;
    expect(found).toEqual((await officer.listTools()).tools.filter(({ name }: any) => name === 'inspect_parcel'));
    expect((await search(ann, 'barcode')).sort()).toEqual(['track_parcel', 'weigh']);
    expect(await search(ann, 'search tools')).toEqual([]);
    expect(running.logs).toContainEqual(expect.stringContaining('toolSearch.pinned names mistyped,'));
    expect((await modern(running.url, 'tools/list')).status).toBe(401);
  });

  it('keeps an app-only tool for a host with pages, and from its model', async () => {
    const capabilities = { extensions: { 'io.modelcontextprotocol/ui': {} } };
    const host = await connect('2026', running.url, { ...as('ann'), capabilities });
    expect(namesOf(await host.listTools())).toContain('redraw_parcel');
    expect([await search(host, 'redraw'), (await host.call('redraw_parcel')).isError]).toEqual([[], undefined]);
    expect(textOf(await host.call('call_read_tool', { name: 'redraw_parcel' }))).toMatch(/^Unknown tool/);
  });

  it('shows guards and telemetry the inner call', async () => {
    const names: string[] = [];
    const watch = running.app.get(McpTelemetry).events$.subscribe((one) => one.type === 'tool' && names.push(one.name));
    afterTest(() => watch.unsubscribe());
    expect([await read('track_parcel', '{"id":"7"}'), await read('track_parcel', { id: 13 })]).toEqual([
      'tracked 7',
      'Forbidden resource',
    ]);
    expect(ran).toEqual([7, 13].map((id) => ['track_parcel', { id }]));
    await until(() => names.length === 2);
    expect(names).toEqual(['track_parcel', 'track_parcel']);
  });

  it('runs nothing that is hidden, malformed or of another effect', async () => {
    expect(await read('burn_parcel')).toContain('call it with call_destructive_tool');
    expect(await read('label_parcel')).toContain('call it with call_write_tool');
    expect(said((await call('call_write_tool', { name: 'burn_parcel' })).body)).toContain('did not run');
    expect(await read('call_destructive_tool', { name: 'burn_parcel' })).toContain('did not run');
    expect(await read('hidden_parcel')).toBe('Unknown tool: "hidden_parcel". Find tools with search_tools.');
    const deep = `{"id":${'['.repeat(500)}${']'.repeat(500)}}`;
    for (const args of [{}, { name: 'burn_parcel', id: 1 }, { name: 'burn_parcel', arguments: deep }]) {
      expect((await call('call_destructive_tool', args, 'cy')).body.result.isError).toBe(true);
    }
    expect(ran).toEqual([]);
  });

  it("applies the inner tool's scopes, limits and headers", async () => {
    const refused = await call('call_read_tool', { name: 'inspect_parcel' });
    expect([refused.status, refused.body]).toMatchObject([
      403,
      { error: (await call('inspect_parcel', {})).body.error },
    ]);
    expect([(await call('limited', {})).status, (await call('call_read_tool', { name: 'limited' })).status]).toEqual([
      200, 429,
    ]);
    for (const status of [200, 200, 200, 429]) {
      expect((await call('call_destructive_tool', { name: 'burn_parcel' }, 'bo')).status).toBe(status);
    }
    await expect(read('stuck')).rejects.toThrow('the limit is 5 ms');
    const track = { name: 'track_parcel', arguments: { id: 1 } };
    expect((await call('call_read_tool', track, 'ann', { 'mcp-param-parcel': '2' })).status).toBe(400);
  });

  it.each(ERAS)('carries progress and questions to a %s client', async (era) => {
    const caller = await Caller.to(running.url, era, 'http', as('ann'));
    caller.respond = () => ({ action: 'decline' });
    expect(said(await caller.call('call_write_tool', { name: 'label_parcel' }))).toBe('decline');
    expect(caller.heard('notifications/progress')[0]).toMatchObject({ progress: 1, total: 2 });
  });

  it('makes tasks in both forms', async () => {
    const weigh = { name: 'weigh', arguments: { id: 3 } };
    const caller = await Caller.to(running.url, '2026', 'http', { ...as('ann'), capabilities: CAPABILITIES });
    const { taskId } = (await caller.call('call_read_tool', weigh)).result;
    const result = await until(async () => (await caller.request('tasks/get', { taskId })).result.result);
    expect(textOf(result)).toBe('weighed 3');

    // This client asks for a task for every call of a tool that is listed as able to be one.
    const client = await connect('2025', running.url, as('ann'));
    await client.listTools();
    const stream = async (name: string, id: number) => {
      const messages: any[] = [];
      const params = { name: 'call_read_tool', arguments: { name, arguments: { id } } };
      for await (const message of client.experimental.tasks.callToolStream(params)) messages.push(message);
      return messages[0].error?.message ?? `${messages[0].type}: ${textOf(messages.at(-1).result)}`;
    };
    expect(await stream('weigh', 3)).toBe('taskCreated: weighed 3');
    expect(await stream('track_parcel', 3)).toBe('taskCreated: tracked 3');
    expect(await stream('track_parcel', 13)).toContain('Forbidden resource');
    expect(await stream('burn_parcel', 3)).toContain('call it with call_destructive_tool');
  });

  it('stays within what the client has narrowed the server to', async () => {
    const client = await connect('2025', `${running.url}?toolsets=post&readonly=true`, as('ann'));
    expect(namesOf(await client.listTools())).toEqual(['call_read_tool', 'search_tools']);
    expect(await search(client, 'parcel barcode')).toEqual(['track_parcel']);
    expect(textOf(await client.call('call_write_tool', { name: 'label_parcel' }))).toMatch(/^Unknown tool/);
    expect(textOf(await client.call('call_read_tool', { name: 'weigh' }))).toMatch(/^Unknown tool/);
  });

  it("follows the registry, and keeps one caller's sources from another", async () => {
    const registry = running.app.get(McpRegistry);
    const tool = (name: string, description: string) => ({ name, description, annotations, handler: () => name });
    const [ann, bo] = [await connect('2026', running.url, as('ann')), await connect('2026', running.url, as('bo'))];
    expect(await search(ann, 'github')).toEqual([]);
    const remove = registry.addTool(tool('stars', 'Counts GitHub stars. Café. 请求书を検索する'));
    for (const query of ['github', 'cafe', '検索']) expect(await search(ann, query)).toEqual(['stars']);
    remove();
    expect(await search(ann, 'github')).toEqual([]);
    afterTest(registry.addSource({ tools: ({ user }) => [tool(`${user!.id}_diary`, 'Private notes')] }));
    expect([await search(ann, 'note'), await search(bo, 'note')]).toEqual([['ann_diary'], ['bo_diary']]);
    expect([await read('ann_diary'), await read('bo_diary')]).toEqual(['ann_diary', expect.stringMatching(/^Unknown/)]);
    expect(() => registry.addTool(tool('search_tools', ''))).toThrow('already declared by The option toolSearch');
  });

  it('asks a login for the scopes of the inner tool', async () => {
    const issuer = await startIssuer();
    afterTest(issuer.close);
    const aud = 'https://depot.example/mcp';
    const auth = { oauth: { issuer: issuer.url, resource: aud } };
    const { url } = await start('fastify', {
      imports: [McpModule.forRoot({ toolSearch: true, auth })],
      providers: [Depot],
    });
    const params = { name: 'call_read_tool', arguments: { name: 'inspect_parcel' } };
    for (const [status, headers] of [
      [401, {}],
      [403, as(await issuer.sign({ aud })).headers],
    ] as const) {
      const answer = await modern(url, 'tools/call', params, { headers });
      expect([answer.status, answer.headers.get('www-authenticate')]).toEqual([
        status,
        expect.stringContaining('scope="customs"'),
      ]);
    }
  });

  it('refuses an option that it does not know', async () => {
    const boot = async () => start('fastify', { imports: [McpModule.forRoot({ toolSearch: { pin: [] } as object })] });
    await expect(boot()).rejects.toThrow('toolSearch must be true, or { pinned }');
  });
});
