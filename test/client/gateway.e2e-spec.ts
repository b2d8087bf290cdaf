import { context, propagation, trace } from '@opentelemetry/api';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { McpModule, McpTelemetry } from 'nestjs-mcp-module';
import { McpClientModule } from 'nestjs-mcp-module/client';
import { eventually } from '../support/app';
import { afterTest } from '../support/cleanup';
import { textOf } from '../support/clients';
import { caller, ERAS, gateway, introduce, ownUpstream, serve, toolNames } from './own-server';
import { collect } from './upstreams';

const ALL = { tools: ['*'], resources: ['notes://*'], prompts: ['*'] };

describe.each(ERAS.flatMap((one) => ERAS.map((other) => [one, other])))(
  '%s caller, %s upstream',
  (era, upstreamEra) => {
    async function setUp(mount = {}, options = {}) {
      const upstream = await ownUpstream();
      const { url } = await gateway({
        own: { url: upstream.url, era: upstreamEra, mount: { ...ALL, ...mount }, ...options },
      });
      return { ...upstream, url };
    }

    it('serves what is allowed, under the prefix, and nothing else', async () => {
      const client = await caller((await setUp({ tools: ['link', 're*'] })).url, era);
      expect(await toolNames(client)).toEqual(['local', 'own_link', 'own_refuse', 'own_report']);
      expect((await client.listResources()).resources).toEqual([]);
      expect((await client.listResourceTemplates()).resourceTemplates).toMatchObject([
        { uriTemplate: 'own+notes://{id}' },
      ]);

      expect((await client.callTool({ name: 'own_link' })).content).toMatchObject([{ uri: 'own+notes://1' }]);
      expect((await client.readResource({ uri: 'own+notes://1' })).contents).toMatchObject([
        { uri: 'own+notes://1', text: 'Note 1' },
      ]);
      const ref = { type: 'ref/resource', uri: 'own+notes://{id}' } as const;
      expect((await client.complete({ ref, argument: { name: 'id', value: '2' } })).completion.values).toEqual(['2']);
      await expect(client.callTool({ name: 'own_refuse' })).rejects.toMatchObject({ code: 42, data: { why: 1 } });

      for (const name of ['own_inspect', 'link'])
        await expect(client.callTool({ name })).rejects.toThrow('Unknown tool');
      for (const uri of [
        'own+vault://key',
        'notes://1',
        'own+notes://none',
        'own+notes://..',
        'own+notes://%2E.%2Fa',
      ]) {
        await expect(client.readResource({ uri })).rejects.toThrow(`Resource not found: "${uri}"`);
      }
    });

    it('passes progress and cancellation', async () => {
      const { url, seen } = await setUp();
      const controller = new AbortController();
      const onprogress = jest.fn(() => controller.abort());
      const call = (await caller(url, era)).callTool({ name: 'own_hang' }, { signal: controller.signal, onprogress });
      await expect(call).rejects.toThrow('aborted');
      expect(onprogress).toHaveBeenCalledWith({ progress: 1, total: 2, message: 'half' });
      await eventually(() => expect(seen).toEqual({ started: 1, cancelled: 1 }));
    });

    it('passes list changes and watched updates', async () => {
      const { url, registry, notifier } = await setUp({ watch: ['notes://1'] });
      const client = await caller(url, era);
      const heard = new Set<string>();
      client.fallbackNotificationHandler = async ({ method, params }) => void heard.add(`${params?.uri ?? method}`);
      const uri = 'own+notes://1';
      await (era === '2025'
        ? client.subscribeResource({ uri })
        : client.listen({ toolsListChanged: true, resourceSubscriptions: [uri] }));
      await toolNames(client);
      await eventually(() => {
        notifier.resourceUpdated('notes://1');
        expect(heard).toContain(uri);
      });
      heard.clear();
      registry.addTool({ name: 'fresh', handler: () => 'fresh' });
      await eventually(() => expect(heard).toContain('notifications/tools/list_changed'));
      await eventually(async () => expect(textOf(await client.callTool({ name: 'own_fresh' }))).toBe('fresh'));
    });

    it("answers the upstream's questions from the options", async () => {
      const client = await caller((await setUp({}, { elicit: introduce })).url, era);
      expect(textOf(await client.callTool({ name: 'own_greet' }))).toBe('Hello Ada Lovelace');
    });
  },
);

describe.each(ERAS)('a %s caller', (era) => {
  it('is asked the questions of a 2026 upstream, whose steps run once', async () => {
    const upstream = await ownUpstream({ tasks: { pollIntervalMs: 20 } });
    const { url } = await gateway({ own: { url: upstream.url, mount: ALL } });
    const client = await caller(url, era, {}, { capabilities: { elicitation: {} } });
    client.setRequestHandler('elicitation/create', ({ params }) => introduce(params));
    expect(textOf(await client.callTool({ name: 'own_greet' }))).toBe('Hello Ada Lovelace');
    expect(textOf(await client.callTool({ name: 'own_greet_later' }))).toBe('Hello Ada Lovelace');
    const { messages } = await client.getPrompt({ name: 'own_welcome' });
    expect(messages).toMatchObject([{ content: { text: 'Hello Ada Lovelace' } }]);
    expect(upstream.seen.started).toBe(3);
  });

  it("is held to the server's auth, scopes and rate limits, and keeps its token", async () => {
    const upstream = await ownUpstream({ auth: { bearer: 'service' } });
    const verify = (token: string) => (token.startsWith('caller-') ? { id: token, scopes: [token.slice(7)] } : null);
    const { app, url } = await gateway(
      { own: { url: upstream.url, token: () => 'service', mount: { ...ALL, scopes: ['own'] } } },
      {
        auth: { verify },
        rateLimit: { limit: 1000, windowMs: 600_000, tools: { own_report: { limit: 1, windowMs: 600_000 } } },
      },
    );
    const events = collect(app.get(McpTelemetry).events$);
    await expect(caller(url, era)).rejects.toThrow();

    const stranger = await caller(url, era, { authorization: 'Bearer caller-other' });
    await expect(stranger.callTool({ name: 'own_hang' })).rejects.toThrow(/scope/i);
    await expect(stranger.readResource({ uri: 'own+notes://1' })).rejects.toThrow(/scope/i);
    await expect(stranger.getPrompt({ name: 'own_welcome' })).rejects.toThrow(/scope/i);
    expect(upstream.seen.started).toBe(0);

    const client = await caller(url, era, { authorization: 'Bearer caller-own', cookie: 'id=caller-own' });
    const seen = textOf(await client.callTool({ name: 'own_inspect', _meta: { key: 'caller-own' } }));
    expect(JSON.parse(seen).headers.authorization).toBe('Bearer service');
    expect(seen).not.toContain('caller');

    expect(textOf(await client.callTool({ name: 'own_report' }))).toBe('reported');
    await expect(client.callTool({ name: 'own_report' })).rejects.toThrow(/limit/i);
    expect(events).toContainEqual(expect.objectContaining({ type: 'tool', name: 'own_report' }));
  });
});

describe('a mount', () => {
  const mounted = (url: string, mount = {}) =>
    McpClientModule.register({ mcpServers: { own: { url, mount: { tools: ['report'], waitMs: 20_000, ...mount } } } });

  it('goes into the server that it names, with no prefix if so set', async () => {
    const { url } = await serve([
      McpModule.forRoot({ name: 'first', version: '1' }),
      McpModule.forRoot({ name: 'second', version: '1', path: 'mcp2' }),
      mounted((await ownUpstream()).url, { server: 'second', prefix: '' }),
    ]);
    expect((await caller(url, '2026')).getServerCapabilities()?.tools).toBeUndefined();
    expect(await toolNames(await caller(`${url}2`, '2026'))).toEqual(['report']);
  });

  it("continues the caller's trace upstream", async () => {
    new NodeTracerProvider().register();
    afterTest(() => [trace, context, propagation].forEach((api) => api.disable()));
    const { url } = await gateway({ own: { url: (await ownUpstream()).url, mount: ALL } });
    const traceId = 'ab'.repeat(16);
    const _meta = { traceparent: `00-${traceId}-${'cd'.repeat(8)}-01` };
    const seen = JSON.parse(textOf(await (await caller(url, '2026')).callTool({ name: 'own_inspect', _meta })));
    expect(seen.params._meta.traceparent).toContain(traceId);
    expect(seen.params._meta.traceparent).not.toBe(_meta.traceparent);
  });

  it('stops the boot if that server is missing or in doubt', async () => {
    const { url } = await ownUpstream();
    await expect(serve([mounted(url)])).rejects.toThrow('"own" cannot be mounted, as the app has no server');
    const imports = [McpModule.forRoot({ name: 'first', version: '1' }), mounted(url, { server: 'frist' })];
    await expect(serve(imports)).rejects.toThrow('no server named "frist"');
    const second = McpModule.forRoot({ name: 'second', version: '1', path: 'mcp2' });
    await expect(serve([imports[0], second, mounted(url)])).rejects.toThrow('Name one in "mount.server"');
  });
});
