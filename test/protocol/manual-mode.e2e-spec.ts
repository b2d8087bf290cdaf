import { ForbiddenException, Injectable } from '@nestjs/common';
import {
  type McpChange,
  type McpContext,
  McpModule,
  McpNotifier,
  McpRegistry,
  type McpSource,
} from 'nestjs-mcp-module';
import { Subject } from 'rxjs';
import { PLATFORMS, startApp, until } from '../support/app';
import { said } from '../support/caller';
import { NETWORK } from '../support/channels';
import { afterTest } from '../support/cleanup';
import { connect, ERAS, textOf } from '../support/clients';
import { listenTo, modern, modernRequest, post, request, send } from '../support/wire';
import { ROOTS } from './answers';
import { serve } from './servers';

/** Gives each caller entries of their own. */
@Injectable()
class Reports implements McpSource {
  readonly rows: Record<string, string[]> = { ada: ['sales'], bob: ['stock'] };
  readonly remove: () => void;
  down = false;

  constructor(registry: McpRegistry) {
    this.remove = registry.addSource(this);
  }

  async tools(ctx: McpContext) {
    if (this.down) throw new Error('The database is down');
    const handler = async (_: object, own: McpContext) => `${own.user!.id} in ${(await own.roots('roots'))[0].uri}`;
    return this.rows[ctx.user!.id].map((name) => ({ name, handler }));
  }

  prompts(ctx: McpContext) {
    return this.rows[ctx.user!.id].map((name) => ({ name, handler: () => `Explain ${name}` }));
  }

  resources(ctx: McpContext) {
    return this.rows[ctx.user!.id].map((name) => ({ name, uri: `reports://${name}`, handler: () => `All ${name}` }));
  }
}

describe.each(PLATFORMS)('on %s', (platform) => {
  describe.each(ERAS)('a source, for a %s client,', (era) => {
    async function start() {
      const server = await serve(platform, { auth: { verify: (id) => ({ id }) } }, { providers: [Reports] });
      const as = (id: string) => server.caller(era, 'http', { authorization: `Bearer ${id}` });
      const [ada, bob] = [await as('ada'), await as('bob')];
      const names = async (list = 'tools') =>
        (await ada.request(`${list}/list`)).result[list].map(({ name }: any) => name);
      ada.respond = () => ROOTS;
      return { ...server, ada, bob, names, reports: server.app.get(Reports) };
    }

    it('supplies listings and calls for each request, until it is removed', async () => {
      const { ada, bob, names, reports } = await start();
      for (const list of ['tools', 'prompts', 'resources']) {
        expect((await names(list)).filter((name: string) => /sales|stock/.test(name))).toEqual(['sales']);
      }
      expect(said(await ada.call('sales'))).toBe('ada in file:///work');
      expect(said(await ada.request('prompts/get', { name: 'sales' }))).toBe('Explain sales');
      expect(said(await ada.request('resources/read', { uri: 'reports://sales' }))).toBe('All sales');
      expect((await bob.call('sales')).error.code).toBe(-32602);
      reports.rows.ada.push('costs');
      expect(await names()).toContain('costs');
      reports.remove();
      expect(await names()).not.toContain('costs');
    });

    it('costs only its own entries when it fails', async () => {
      const { ada, names, reports, logs } = await start();
      reports.down = true;
      expect(await names()).toContain('echo');
      expect((await ada.call('sales')).error).toMatchObject({
        code: -32603,
        message: expect.not.stringContaining('database'),
      });
      expect(logs.join()).toContain('The database is down');
    });
  });

  it('refuses a definition with a mistake, and says which', async () => {
    const registry = (await serve(platform)).app.get(McpRegistry);
    expect(() => registry.addTool({ name: 'echo', handler() {} })).toThrow('already declared by SlowTools.echo');
    expect(() => registry.addPrompt({ name: 'new' } as any)).toThrow('"new": handler must be a function');
    expect(() => registry.addResource({ name: 'new', handler() {} } as any)).toThrow('it has no uri');
  });

  it('tells a listener of the first entry of a list, and serves it', async () => {
    const { app, url } = await startApp(platform, { imports: [McpModule.forRoot()] });
    afterTest(() => app.close());
    const stream = listenTo(
      await send(url, ...modernRequest('subscriptions/listen', { notifications: { toolsListChanged: true } })),
    );
    expect((await until(() => stream.messages[0])).params.notifications).toEqual({});
    app.get(McpRegistry).addTool({ name: 'first', handler: () => 'one' });
    expect((await until(() => stream.messages[1])).method).toBe('notifications/tools/list_changed');
    expect(textOf(await (await connect('2026', url)).call('first'))).toBe('one');
  });

  it('announces what an Observable emits, logs its faults, and lets go of it at shutdown', async () => {
    const { app, caller, logs, close } = await serve(platform);
    const client = await caller('2025', 'http');
    await client.request('resources/subscribe', { uri: 'notes://a b' });
    const [changes, failing] = [new Subject<McpChange>(), new Subject<McpChange>()];
    for (const feed of [changes, failing]) app.get(McpNotifier).feed(feed);
    failing.error(new Error('The feed broke'));
    for (const change of [{ list: 'pets' }, null, { uri: 'notes://a%20b' }, { list: 'prompts' }])
      changes.next(change as any);
    await until(() => client.heard('notifications/prompts/list_changed').length);
    expect(client.heard('notifications/resources/updated')).toHaveLength(1);
    expect(logs).toEqual(
      ['The feed broke', 'must be { uri }', 'must be { uri }'].map((text) => expect.stringContaining(text)),
    );
    await close();
    expect(changes.observed).toBe(false);
  });

  describe('onInitialize', () => {
    const seen: unknown[] = [];
    const onInitialize = async ({ client, request }: McpContext) => {
      seen.push([client.name, client.protocolVersion, request.headers['x-team']]);
      if (client.name === 'old') throw new ForbiddenException('Please upgrade');
      return client.name !== 'banned';
    };
    const params = (name: string) => ({
      protocolVersion: '2025-06-18',
      capabilities: {},
      clientInfo: { name, version: '1' },
    });

    it.each(NETWORK)('sees a handshake on %s', async (transport) => {
      await (await serve(platform, { onInitialize })).caller('2025', transport, { 'x-team': 'red' });
      expect(seen.splice(0)).toEqual([['by-hand', '2025-11-25', 'red']]);
    });

    it('refuses by throwing or by returning false, and no session is made', async () => {
      const { url } = await serve(platform, { onInitialize });
      for (const [name, message] of [
        ['old', 'Please upgrade'],
        ['banned', 'This client is refused'],
      ]) {
        const { body, headers } = await post(url, request('initialize', params(name)));
        expect([body.error, headers.get('mcp-session-id')]).toEqual([{ code: -31403, message }, null]);
      }
    });

    it('serves nothing on a connection that it refused, until a handshake passes', async () => {
      const client = await (await serve(platform, { onInitialize })).caller('2026', 'websocket');
      const sent = [
        ['initialize', params('banned')],
        ['tools/list'],
        ['initialize', params('good')],
        ['tools/list'],
      ] as const;
      const codes = [];
      for (const [method, given] of sent) {
        const message = request(method, given);
        void client.write(message);
        codes.push((await client.reply(message.id)).error?.code);
      }
      expect(codes).toEqual([-31403, -32600, undefined, undefined]);
    });

    it('cannot be dodged by skipping the handshake', async () => {
      const { url } = await serve(platform, { onInitialize });
      const { status, body } = await post(url, request('tools/list'));
      expect([status, body.error.message]).toEqual([400, expect.stringContaining('Send initialize first')]);
      expect((await modern(url, 'tools/list')).status).toBe(200);
    });
  });
});
