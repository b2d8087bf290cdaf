import { setTimeout as delay } from 'node:timers/promises';
import { eventually } from '../support/app';
import { textOf } from '../support/clients';
import { caller, ERAS, gateway, ownUpstream, toolNames } from './own-server';
import { failing, said, ScriptedUpstream, tool } from './scripted-upstream';

const UI = 'io.modelcontextprotocol/ui';
const APP = 'text/html;profile=mcp-app';
const HOST = { capabilities: { extensions: { [UI]: { mimeTypes: [APP] } } } };
const ALL = { tools: ['*'], resources: ['*'], prompts: ['*'] };

describe("an upstream's error", () => {
  const lacking = { requiredCapabilities: { sampling: {} } };
  const OWN = -31502;

  it.each(ERAS)('reaches a %s caller with a code that means the same to it', async (era) => {
    const upstream = await ScriptedUpstream.start({
      'prompts/list': () => ({ prompts: [{ name: 'p' }] }),
      'resources/list': () => ({ resources: [] }),
    });
    const { url } = await gateway({ up: { url: upstream.url, mount: ALL } });
    const client = await caller(url, era);
    for (const [code, in2025, in2026, data] of [
      [-32002, -32002, -32602],
      [-32000, -32000, -32603],
      [-32050, -32050, -32603],
      [-32602, -32602, -32602],
      [-32021, -32021, -32021, lacking],
      [-32021, OWN, OWN],
      [-32042, OWN, OWN],
      [-32601, OWN, OWN],
      [-32600, OWN, OWN],
    ] as const) {
      upstream.on['prompts/get'] = failing({ code, message: 'No', data });
      const error = await client.getPrompt({ name: 'up_p' }).catch((thrown) => thrown);
      expect([code, error.code]).toEqual([code, era === '2025' ? in2025 : in2026]);
    }
  });
});

describe('a mounted list', () => {
  const taking = (type: string) => tool('work', { inputSchema: { type: 'object', properties: { id: { type } } } });

  it.each([
    ['a ttlMs that has passed', '2026', { ttlMs: 5 }, {}, true],
    ['a ttlMs of 0', '2026', {}, {}, true],
    ["the app's own ttlMs, which has passed", '2025', {}, { ttlMs: 5 }, true],
    ['neither a ttlMs nor announced changes', '2025', {}, {}, false],
  ])(
    'with %s is fetched again for a call, and its change is announced',
    async (_, era, hints, options, listChanged) => {
      let type = 'number';
      const upstream = await ScriptedUpstream.start({ 'tools/list': () => ({ tools: [taking(type)], ...hints }) }, era);
      upstream.capabilities = { tools: { listChanged } };
      const client = await caller((await gateway({ up: { url: upstream.url, mount: ALL, ...options } })).url, '2026');
      const changed = jest.fn();
      client.setNotificationHandler('notifications/tools/list_changed', changed);
      await client.listen({ toolsListChanged: true });
      const call = async (id: unknown) => textOf(await client.callTool({ name: 'up_work', arguments: { id } }));
      expect(await call(1)).toBe('done');
      type = 'string';
      await delay(20);
      expect(await call('one')).toBe('done');
      await eventually(() => expect(changed).toHaveBeenCalledTimes(1));

      upstream.on['tools/list'] = failing({ code: -32603, message: 'Broken' });
      await delay(20);
      expect(await call('two')).toBe('done');
    },
  );

  it('is fetched once while its ttlMs lasts', async () => {
    const upstream = await ScriptedUpstream.start(
      { 'tools/list': () => ({ tools: [tool('work')], ttlMs: 600_000 }) },
      '2026',
    );
    const client = await caller((await gateway({ up: { url: upstream.url, mount: ALL } })).url, '2026');
    for (let n = 0; n < 3; n++) await client.callTool({ name: 'up_work' });
    await toolNames(client);
    expect(upstream.count('tools/list')).toBe(1);
  });
});

describe.each(ERAS)('for a %s caller', (era) => {
  it('the update of a sub-resource reaches its subscribers and those above it', async () => {
    const upstream = await ScriptedUpstream.start({
      'resources/list': () => ({ resources: [] }),
      'resources/templates/list': () => ({ resourceTemplates: [{ name: 'doc', uriTemplate: 'docs://{+path}' }] }),
      'resources/subscribe': () => ({}),
    });
    const client = await caller(
      (await gateway({ up: { url: upstream.url, mount: { ...ALL, watch: ['docs://a'] } } })).url,
      era,
    );
    const heard = new Set<string>();
    client.setNotificationHandler('notifications/resources/updated', ({ params }) => void heard.add(params.uri));
    const uris = ['a', 'a/b', 'a/b/c', 'a/x'].map((path) => `up+docs://${path}`);
    if (era === '2026') await client.listen({ resourceSubscriptions: uris });
    else for (const uri of uris) await client.subscribeResource({ uri });
    await eventually(() => {
      upstream.notify('resources/updated', { uri: 'docs://a/b/c' });
      expect([...heard].sort()).toEqual(uris.slice(0, 3));
    });
  });

  it("a result that breaks its tool's output schema is the upstream's failure, and not the caller's", async () => {
    const outputSchema = { type: 'object', required: ['n'] };
    const upstream = await ScriptedUpstream.start({
      'tools/list': () => ({ tools: [tool('work', { outputSchema })] }),
      'tools/call': () => ({ content: [], structuredContent: {} }),
    });
    const { url, logs } = await gateway({ up: { url: upstream.url, mount: ALL } });
    expect(await (await caller(url, era)).callTool({ name: 'up_work' })).toMatchObject({ isError: true });
    expect(logs).toEqual([expect.stringContaining('output schema')]);
  });

  it("a 2026 upstream's structured list arrives in a form that the caller's revision has", async () => {
    const upstream = await ScriptedUpstream.start(
      {
        'tools/list': () => ({ tools: [tool('work', { outputSchema: { type: 'array' } })] }),
        'tools/call': () => ({ content: [], structuredContent: [1] }),
      },
      '2026',
    );
    const client = await caller((await gateway({ up: { url: upstream.url, mount: ALL } })).url, era);
    await client.listTools();
    const result = await client.callTool({ name: 'up_work' });
    expect(era === '2025' ? JSON.parse(textOf(result)) : result.structuredContent).toEqual([1]);
  });

  it('a link has no unsafe icon', async () => {
    const link = { type: 'resource_link', uri: 'a://1', name: 'one', icons: [{ src: 'javascript:1' }] };
    const upstream = await ScriptedUpstream.start({ 'tools/call': () => ({ content: [link] }) });
    const client = await caller((await gateway({ up: { url: upstream.url, mount: ALL } })).url, era);
    expect((await client.callTool({ name: 'up_work' })).content).toEqual([{ ...link, uri: 'up+a://1', icons: [] }]);
  });

  describe('an MCP App', () => {
    const meta = (uri: string) => ({ ui: { resourceUri: uri, visibility: ['model', 'app'] }, 'ui/resourceUri': uri });

    /** An upstream that does not list its page, as the extension allows. */
    async function setUp(mount: object) {
      const upstream = await ScriptedUpstream.start({
        'tools/list': () => ({ tools: [tool('show', { _meta: meta('ui://shop/cart') })] }),
        'resources/list': () => ({ resources: [] }),
        'resources/read': ({ uri }) => ({
          contents: [{ uri, mimeType: APP, text: uri, _meta: { ui: { prefersBorder: true } } }],
        }),
      });
      const { url, logs } = await gateway({ up: { url: upstream.url, mount: { ...ALL, ...mount } } });
      const client = await caller(url, era, {}, HOST);
      const shown = async () => (await client.listTools()).tools.find(({ name }) => name.endsWith('show'))!._meta;
      return { client, logs, shown };
    }

    it.each([
      [undefined, 'ui://up+shop/cart'],
      ['', 'ui://shop/cart'],
    ])('points to a page that can be read (prefix %p)', async (prefix, uri) => {
      const { client, shown } = await setUp({ prefix });
      expect((await client.readResource({ uri })).contents).toEqual([
        { uri, mimeType: APP, text: 'ui://shop/cart', _meta: { ui: { prefersBorder: true } } },
      ]);
      expect(await shown()).toEqual(meta(uri));
      await expect(client.readResource({ uri: `${uri}2` })).rejects.toThrow('not found');
    });

    it('becomes a plain tool if its page is not allowed', async () => {
      const { client, logs, shown } = await setUp({ resources: ['ui://other/*'] });
      expect(await shown()).toEqual({ ui: { visibility: ['model', 'app'] } });
      expect(logs).toEqual([expect.stringContaining('Add "ui://shop/cart" to mount.resources')]);
      await expect(client.readResource({ uri: 'ui://up+shop/cart' })).rejects.toThrow('not found');
    });

    it('is declared to the upstream, and its listed page keeps the ui: scheme', async () => {
      const { url: upstreamUrl, registry } = await ownUpstream();
      registry.addResource({ name: 'cart', uri: 'ui://cart', handler: () => '<html></html>' });
      const handler = (_args: unknown, ctx: any) => JSON.stringify(ctx.client.capabilities.extensions[UI]);
      registry.addTool({ name: 'refresh', meta: { ui: { visibility: ['app'] } }, handler });
      const mount = { tools: ['refresh'], resources: ['ui://*'] };
      const { url, logs } = await gateway({ up: { url: upstreamUrl, era, mount } });
      const client = await caller(url, era, {}, HOST);
      expect(await toolNames(client)).toEqual(['local', 'up_refresh']);
      expect(logs).toEqual([expect.stringContaining("Set mount.prefix to ''")]);
      expect(await client.callTool({ name: 'up_refresh' })).toMatchObject(said(JSON.stringify({ mimeTypes: [APP] })));
      expect((await client.listResources()).resources).toMatchObject([{ uri: 'ui://up+cart', mimeType: APP }]);
      for (const uri of ['ui://up+cart', 'up+ui://cart']) {
        expect((await client.readResource({ uri })).contents).toMatchObject([{ uri, text: '<html></html>' }]);
      }
    });
  });
});
