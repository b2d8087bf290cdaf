import { eventually } from '../support/app';
import { textOf } from '../support/clients';
import { caller, ERAS, gateway, toolNames } from './own-server';
import { said, ScriptedUpstream, tool } from './scripted-upstream';
import { command, EVERYTHING, everythingOverHttp } from './upstreams';

const ALL = { tools: ['*'] };

describe.each(ERAS)('the reference server behind a gateway, for a %s caller', (era) => {
  it('serves over stdio and HTTP at once, and one that is killed costs only its own entries', async () => {
    const http = await everythingOverHttp();
    const mount = { tools: ['echo', 'get-structured-*', 'trigger-long-*'], resources: ['demo://*'], prompts: ['*'] };
    const { url, logs } = await gateway({
      web: { url: http.url, retries: 0, mount },
      cli: { ...command([EVERYTHING]).options, era: '2025', mount: { ...mount, tools: ['echo'] } },
    });
    const client = await caller(url, era);
    const names = ['cli_echo', 'local', 'web_echo', 'web_get-structured-content', 'web_trigger-long-running-operation'];
    expect(await toolNames(client)).toEqual(names);
    const weather = await client.callTool({ name: names[3], arguments: { location: 'Chicago' } });
    expect(weather.structuredContent).toMatchObject({ temperature: expect.any(Number) });
    const { resources } = await client.listResources();
    for (const prefix of ['web', 'cli']) {
      const { uri } = resources.find((one) => one.uri.startsWith(`${prefix}+demo://`))!;
      expect((await client.readResource({ uri })).contents).toMatchObject([
        { uri, text: expect.stringMatching(/^# /) },
      ]);
      const { messages } = await client.getPrompt({ name: `${prefix}_args-prompt`, arguments: { city: 'Oslo' } });
      expect(messages).toMatchObject([{ content: { text: expect.stringContaining('Oslo') } }]);
    }
    const ref = { type: 'ref/prompt', name: 'cli_completable-prompt' } as const;
    const { completion } = await client.complete({ ref, argument: { name: 'department', value: 'E' } });
    expect(completion.values).toEqual(['Engineering']);
    expect(logs).toEqual([]);

    const slow = { name: names[4], arguments: { duration: 60, steps: 600 } };
    const lost = await client.callTool(slow, { onprogress: () => void http.kill() });
    expect(lost).toMatchObject({
      isError: true,
      ...said('MCP upstream "web" was lost during a request, which may have run'),
    });
    expect(await toolNames(client)).toEqual(['cli_echo', 'local']);
    const echo = (name: string) => client.callTool({ name, arguments: { message: 'hi' } }).then(textOf);
    expect(await echo('cli_echo')).toBe('Echo: hi');
    expect(await echo('web_echo')).toBe('MCP upstream "web" is unavailable');

    await http.start();
    await eventually(async () => expect(await toolNames(client)).toEqual(names));
    expect(await echo('web_echo')).toBe('Echo: hi');
  });
});

describe('a gateway', () => {
  async function listening(url: string) {
    const client = await caller(url, '2026');
    const changed = jest.fn();
    client.setNotificationHandler('notifications/tools/list_changed', changed);
    await client.listen({ toolsListChanged: true });
    return { client, changed };
  }

  it('boots without its upstream, and announces its arrival', async () => {
    const upstream = await ScriptedUpstream.start();
    await upstream.stop();
    const { client, changed } = await listening((await gateway({ up: { url: upstream.url, mount: ALL } })).url);
    expect(await toolNames(client)).toEqual(['local']);
    await expect(client.callTool({ name: 'up_work' })).rejects.toThrow(/MCP upstream "up" is unavailable$/);
    await upstream.listen();
    await eventually(() => expect(changed).toHaveBeenCalled());
    expect(await toolNames(client)).toEqual(['local', 'up_work']);
  });

  it('lists without a slow upstream, and announces its entries when they come', async () => {
    let answer!: (result: unknown) => void;
    const listing = new Promise((resolve) => (answer = resolve));
    const upstream = await ScriptedUpstream.start({ 'tools/list': () => listing });
    const { url } = await gateway({ up: { url: upstream.url, mount: { ...ALL, waitMs: 50 } } });
    const { client, changed } = await listening(url);
    expect(await toolNames(client)).toEqual(['local']);
    answer({ tools: [tool('work')] });
    await eventually(() => expect(changed).toHaveBeenCalled());
    expect(await toolNames(client)).toEqual(['local', 'up_work']);
  });

  it('leaves out only the entry that it cannot serve, and lists once for many calls', async () => {
    const broken = tool('broken', { inputSchema: { type: 'object', properties: { a: { type: 'nonsense' } } } });
    const upstream = await ScriptedUpstream.start({ 'tools/list': () => ({ tools: [broken, tool('work')] }) });
    const client = await caller((await gateway({ up: { url: upstream.url, mount: ALL } })).url, '2026');
    for (let n = 0; n < 3; n++) expect(textOf(await client.callTool({ name: 'up_work' }))).toBe('done');
    expect(upstream.count('tools/list')).toBe(1);
    expect(await toolNames(client)).toEqual(['local', 'up_work']);
  });

  it("does not hand the upstream's refusal of its own token to the caller", async () => {
    const upstream = await ScriptedUpstream.start();
    const { url, logs } = await gateway({ up: { url: upstream.url, mount: ALL } });
    const client = await caller(url, '2026');
    await toolNames(client);
    upstream.refuse = () => 401;
    const result = await client.callTool({ name: 'up_work' });
    expect(result).toMatchObject({ isError: true, ...said('MCP upstream "up" rejected the request') });
    expect(logs).toContainEqual(expect.stringContaining('401'));
  });

  it('keeps what is public upstream out of shared caches', async () => {
    const upstream = await ScriptedUpstream.start({
      'resources/list': () => ({ resources: [{ uri: 'a://1', name: 'one' }] }),
      'resources/read': () => ({ contents: [{ uri: 'a://1', text: '' }], cacheScope: 'public', _meta: { mine: 1 } }),
    });
    const { url } = await gateway({ My_up: { url: upstream.url, mount: { resources: ['a://1'] } } });
    const result = await (await caller(url, '2026')).readResource({ uri: 'my-up+a://1' });
    expect(result).toMatchObject({ cacheScope: 'private', _meta: { mine: 1 } });
  });
});
