import { setTimeout as delay } from 'node:timers/promises';
import { eventually } from '../support/app';
import { textOf } from '../support/clients';
import { ERAS } from './own-server';
import { failing, said, ScriptedUpstream, tool } from './scripted-upstream';
import { boot, collect } from './upstreams';

const output = (type: string) => ({
  $id: 'urn:test:out',
  type: 'object',
  properties: { n: { type } },
  required: ['n'],
});
const structured = (n: unknown) => ({ content: [], structuredContent: { n } });
const task = (status: string) => ({
  taskId: 't',
  status,
  ttl: null,
  ttlMs: null,
  createdAt: '',
  lastUpdatedAt: '',
  pollInterval: 1,
  pollIntervalMs: 1,
});
const namesOf = (entries: { name: string }[]) => entries.map(({ name }) => name);

async function setUp(era: '2025' | '2026', on: Parameters<typeof ScriptedUpstream.start>[0] = {}) {
  const upstream = await ScriptedUpstream.start(on, era);
  return { upstream, ...(await boot({ url: upstream.url, era })) };
}

/** An upstream whose one tool always becomes a task, which ends with what `result` gives. */
function withTask(era: '2025' | '2026', result: () => object, status = 'completed') {
  return setUp(era, {
    'tools/list': () => ({
      tools: [tool('work', { outputSchema: output('number'), execution: { taskSupport: 'required' } })],
    }),
    'tools/call': () => (era === '2025' ? { task: task('working') } : { ...task('working'), resultType: 'task' }),
    'tasks/get': () => ({ ...task(status), result: result() }),
    'tasks/result': result,
    'tasks/cancel': () => task('cancelled'),
  });
}

describe.each(ERAS)('with a %s upstream', (era) => {
  it("a task's result is checked against the output schema, also on a later connection", async () => {
    const result = jest.fn();
    const { client, upstream } = await withTask(era, result);
    for (const wrong of [structured('one'), said('no structure')]) {
      result.mockReturnValue(wrong);
      await expect(client.callTool('work')).rejects.toMatchObject({
        reason: 'rejected',
        detail: expect.stringContaining('output schema'),
      });
    }
    for (const right of [structured(1), { ...said('failed'), isError: true }]) {
      result.mockReturnValue(right);
      expect(await client.callTool('work')).toMatchObject(right);
    }

    result.mockReturnValue(structured('one'));
    const ended = upstream.on['tasks/get'];
    upstream.on['tasks/get'] = async () => {
      upstream.on['tasks/get'] = ended;
      await upstream.stop();
      await upstream.listen();
    };
    await expect(client.callTool('work')).rejects.toThrow('output schema');
    expect(upstream.count('tasks/cancel')).toBe(0);
  });

  it('a result is not refused by an output schema that has since changed', async () => {
    let n: unknown = 1;
    const { client, upstream } = await setUp(era, {
      'tools/list': () => ({ tools: [tool('work', { outputSchema: output(typeof n) })] }),
      'tools/call': () => structured(n),
    });
    await client.callTool('work');
    await client.callTool('work');
    expect(upstream.count('tools/list')).toBe(1);
    n = 'one';
    expect(await client.callTool('work')).toMatchObject(structured('one'));
    expect(upstream.count('tools/call')).toBe(3);
  });

  it('a tool whose output schema cannot be used is not run, and nothing is fetched for it', async () => {
    const { client, upstream } = await setUp(era);
    const schemas = [{ $ref: `${upstream.url}/schema` }, { $schema: 'urn:unknown' }];
    upstream.on['tools/list'] = () => ({
      tools: schemas.map((one, n) => tool(`t${n}`, { outputSchema: { type: 'object', ...one } })),
    });
    for (const name of ['t0', 't1']) await expect(client.callTool(name)).rejects.toThrow('invalid outputSchema');
    expect(upstream.count('tools/call')).toBe(0);
  });

  it('a watcher hears of its resource and those below it, in either spelling, and of no other', async () => {
    const { client, upstream } = await setUp(era, {
      'resources/subscribe': () => ({}),
      'resources/unsubscribe': () => ({}),
    });
    const [outer, inner] = ['docs://a b', 'docs://a b/c'].map((uri) => collect(client.watchResource(uri)));
    await eventually(() => {
      expect(era === '2025' ? upstream.count('resources/subscribe') : upstream.streams.size - 1).toBe(2);
      expect(upstream.streams.size).toBeGreaterThan(0);
    });
    for (const uri of ['docs://a bc', 'docs://a', 'docs://a%20b', 'docs://a b#top', 'docs://a b/c/d']) {
      upstream.notify('resources/updated', { uri });
    }
    await eventually(() => expect([outer.at(-1), inner.at(-1)]).toEqual(['docs://a b/c/d', 'docs://a b/c/d']));
    expect(outer).toEqual(['docs://a b', 'docs://a b#top', 'docs://a b/c/d']);
    expect(inner).toEqual(['docs://a b/c/d']);
  });

  it('a list has no unsafe icon, and no tool whose schema could stall a validator', async () => {
    const safe = [{ src: 'https://a.example/i.png' }, { src: 'data:image/png;base64,AA==' }];
    const icons = [...safe, { src: 'javascript:1' }, { src: 'file:///i.png' }];
    const nested = (depth: number): object => ({ type: 'object', properties: depth ? { a: nested(depth - 1) } : {} });
    const doubling = (levels: number) => {
      const level = (n: number) => (n ? { allOf: Array(2).fill({ $ref: `#/$defs/${n - 1}` }) } : {});
      return {
        type: 'object',
        $ref: `#/$defs/${levels - 1}`,
        $defs: { ...Array.from({ length: levels }, (_, n) => level(n)) },
      };
    };
    const tools = [
      tool('plain', { icons, inputSchema: nested(20), outputSchema: doubling(5) }),
      tool('tree', { inputSchema: { type: 'object', properties: { child: { $ref: '#' } } } }),
      tool('deep', { inputSchema: nested(200) }),
      tool('doubling', { outputSchema: doubling(20) }),
      tool('cycle', { inputSchema: { type: 'object', $ref: '#' } }),
    ];
    const { client, warnings } = await setUp(era, { 'tools/list': () => ({ tools }) });
    const listed = await client.listTools();
    expect(namesOf(listed)).toEqual(['plain', 'tree']);
    expect(listed[0].icons).toEqual(safe);
    expect(warnings).toEqual(Array(3).fill(expect.stringContaining('too complex')));
  });

  it('a list starts over when its cursor is refused, and goes on after an empty one', async () => {
    const { client, upstream } = await setUp(era, {
      'tools/list': (params, ...rest) => {
        if (params?.cursor === undefined) return { tools: [tool('a')], nextCursor: '' };
        return upstream.count('tools/list') === 2
          ? failing({ code: -32602, message: 'Stale' })(params, ...rest)
          : { tools: [tool('b')] };
      },
    });
    expect(namesOf(await client.listTools())).toEqual(['a', 'b']);
  });
});

describe('with a 2026 upstream', () => {
  it('a list is stale as soon as any of its pages is', async () => {
    let last = 'b';
    const { client } = await setUp('2026', {
      'tools/list': ({ cursor }) =>
        cursor ? { tools: [tool(last)] } : { tools: [tool('a')], nextCursor: 'n', ttlMs: 600_000 },
    });
    await client.listTools();
    last = 'c';
    expect(namesOf(await client.listTools())).toEqual(['a', 'c']);
  });

  it.each([{ ttlMs: -1 }, { ttlMs: undefined }, { resultType: undefined }])(
    'a list with %p is taken, and not kept',
    async (fields) => {
      const { client, upstream } = await setUp('2026', { 'tools/list': () => ({ tools: [tool('a')], ...fields }) });
      await client.listTools();
      expect(namesOf(await client.listTools())).toEqual(['a']);
      expect(upstream.count('tools/list')).toBe(2);
    },
  );

  it('a call lists again once the ttlMs has passed', async () => {
    const { client, upstream } = await setUp('2026', { 'tools/list': () => ({ tools: [tool('work')], ttlMs: 5 }) });
    await client.callTool('work');
    await delay(20);
    await client.callTool('work');
    expect(upstream.count('tools/list')).toBe(2);
  });

  it('a list that it begins to offer later is found, and its changes are heard', async () => {
    const { client, upstream } = await setUp('2026', { 'prompts/list': () => ({ prompts: [{ name: 'new' }] }) });
    upstream.capabilities = {};
    expect(await client.listPrompts()).toEqual([]);
    upstream.capabilities = { prompts: { listChanged: true } };
    expect(namesOf(await client.listPrompts())).toEqual(['new']);
    const changes = collect(client.listChanged);
    upstream.notify('prompts/list_changed');
    await eventually(() => expect(changes).toEqual(['prompts']));
  });

  it('a call that lacks a new header is sent again with it', async () => {
    const { client, upstream } = await setUp('2026');
    await client.listTools();
    const inputSchema = { type: 'object', properties: { region: { type: 'string', 'x-mcp-header': 'Region' } } };
    upstream.on['tools/list'] = () => ({ tools: [tool('work', { inputSchema })] });
    upstream.on['tools/call'] = (params, reply, id) => {
      const region = reply.req.headers['mcp-param-region'] as string;
      reply.statusCode = region ? 200 : 400;
      return region ? said(region) : failing({ code: -32020, message: 'Mismatch' })(params, reply, id);
    };
    expect(textOf(await client.callTool('work', { region: 'north' }))).toBe('north');
  });

  it('a result of an unknown type is refused, and so is a task for a prompt', async () => {
    const { client } = await setUp('2026', {
      'tools/call': () => ({ ...said('odd'), resultType: 'odd' }),
      'prompts/get': () => ({ ...task('working'), resultType: 'task' }),
    });
    await expect(client.callTool('work')).rejects.toMatchObject({ reason: 'invalid' });
    await expect(client.getPrompt('work')).rejects.toMatchObject({ reason: 'invalid' });
  });
});

describe('with a 2025 upstream', () => {
  it('a tool that now requires a task is called as one', async () => {
    const { client, upstream } = await withTask('2025', () => structured(1));
    const { 'tools/list': list, 'tools/call': call } = upstream.on;
    upstream.on['tools/list'] = () => ({ tools: [tool('work')] });
    await client.listTools();
    upstream.on['tools/list'] = list;
    upstream.on['tools/call'] = (params, ...rest) =>
      (params.task ? call : failing({ code: -32601, message: 'No' }))(params, ...rest);
    expect(await client.callTool('work')).toMatchObject(structured(1));
  });

  it('a task is not cancelled unless the upstream has declared that it can be', async () => {
    const { client, upstream } = await withTask('2025', () => ({}), 'working');
    upstream.capabilities.tasks = { requests: { tools: { call: {} } } };
    const stop = new AbortController();
    await expect(client.callTool('work', {}, { signal: stop.signal, onTask: () => stop.abort() })).rejects.toThrow(
      'aborted',
    );
    // Two round trips, which a cancellation would have gone ahead of.
    await client.listTools();
    await client.listTools();
    expect(upstream.count('tasks/cancel')).toBe(0);
  });

  it('a ping is answered', async () => {
    const { client, upstream } = await setUp('2025');
    await client.listTools();
    expect((await upstream.ask({ method: 'ping' })).result).toEqual({});
  });
});
