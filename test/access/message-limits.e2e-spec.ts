import { until } from '../support/app';
import { EVERYWHERE } from '../support/channels';
import { textOf } from '../support/clients';
import { request } from '../support/wire';
import { INTERNAL } from './desk';
import { useServer } from './servers';

const MiB = 1024 * 1024;
const echo = (args: object, name = 'echo') => request('tools/call', { name, arguments: args });
const naming = (limit: string, max: number) => ({ message: expect.stringContaining(limit), data: { limit, max } });

/** A call of exactly so many bytes, most of them in two-byte characters. */
function sized(bytes: number) {
  const message = echo({}, 'state');
  message.params._meta = { pad: '' };
  const room = bytes - JSON.stringify(message).length;
  message.params._meta.pad = 'é'.repeat(Math.floor(room / 2)) + 'x'.repeat(room % 2);
  return message;
}

/** A call with so many levels, its own three included. */
function nested(levels: number) {
  return echo({ data: JSON.parse(`${'{"a":'.repeat(levels - 3)}1${'}'.repeat(levels - 3)}`) });
}

describe.each(EVERYWHERE)('a server with the default limits on $name', (where) => {
  const server = useServer(where, {});
  const overHttp = where.transport === 'http' || where.transport === 'sse';

  it('takes a message of 4 MiB, refuses one more byte, and goes on', async () => {
    const channel = await server.connect();
    expect(await channel.ask(sized(4 * MiB))).toHaveProperty('result');
    expect(await channel.refusalOf(JSON.stringify(sized(4 * MiB + 1)))).toMatchObject(
      naming('maxMessageBytes', 4 * MiB),
    );
    if (overHttp) expect(channel.statuses.at(-1)).toBe(413);
    expect(await channel.call('ping')).toHaveProperty('result');
  });

  it('takes 64 levels, and refuses 65 or 100,000', async () => {
    const channel = await server.connect();
    expect((await channel.ask(nested(64))).result.isError).toBeFalsy();
    expect((await channel.ask(nested(65))).error).toMatchObject(naming('maxDepth', 64));
    const abyss = `{"jsonrpc":"2.0","id":0,"method":"ping","params":{"a":${'['.repeat(1e5)}${']'.repeat(1e5)}}}`;
    expect(await channel.refusalOf(abyss)).toMatchObject(naming('maxDepth', 64));
  });

  it('refuses a long message for its depth under its id, and takes brackets in text for text', async () => {
    const channel = await server.connect();
    const padded = (levels: number) => {
      const { id, ...message } = nested(levels);
      const pad = '\\"[{'.repeat(100_000);
      return { ...message, params: { _meta: { pad }, ...message.params }, id };
    };
    expect((await channel.ask(padded(64))).result.isError).toBeFalsy();
    expect((await channel.ask(padded(500))).error).toMatchObject(naming('maxDepth', 64));
  });

  it('takes a batch of 100, and runs none of a longer one', async () => {
    const channel = await server.connect();
    const batch = (length: number) => Array.from({ length }, () => request('ping'));
    const [fits, before] = [batch(100), channel.messages.length];
    await Promise.all([channel.next(({ id }) => id === fits[99].id), channel.send(fits)]);
    expect(await channel.refusalOf(JSON.stringify(batch(101)))).toMatchObject(naming('maxBatch', 100));
    expect(channel.messages.slice(before).filter(({ result }) => result)).toHaveLength(100);
  });

  it('takes a URI of 8,192 characters, and no longer one in any method', async () => {
    const channel = await server.connect();
    const uri = 'notes://'.padEnd(8193, 'a');
    expect(await channel.call('resources/read', { uri: uri.slice(0, -1) })).toHaveProperty('result');
    for (const [method, params] of [
      ['resources/read', { uri }],
      ['resources/subscribe', { uri }],
      ['completion/complete', { ref: { type: 'ref/resource', uri }, argument: { name: 'id', value: '' } }],
    ] as const) {
      expect((await channel.call(method, params)).error).toMatchObject(naming('maxUriLength', 8192));
    }
  });

  it.each(['echo', 'raw_echo'])('reports at most 20 of the faults in a long array (%s)', async (name) => {
    const channel = await server.connect();
    const report = async (length: number) =>
      textOf((await channel.tool(name, { lines: Array(length).fill({ count: 'many' }) })).result);
    const fault = /^- lines\[\d+]\.count/gm;
    expect((await report(30)).match(fault)).toHaveLength(20);
    const long = await report(20_000);
    expect(long.match(fault)!.length).toBeLessThanOrEqual(20);
    expect(long).toContain('there may be more');
  });

  it('takes __proto__ and constructor as words like any other', async () => {
    const channel = await server.connect();
    const poison = JSON.parse('{"__proto__":{"polluted":1},"constructor":{"prototype":{"polluted":1},"polluted":1}}');
    const args = { ...poison, data: poison, lines: [{ count: 1, ...poison }], id: 'one' };
    for (const name of ['echo', 'raw_echo']) expect((await channel.tool(name, args)).result.isError).toBeFalsy();
    expect((await channel.call('desk/look', args)).result).toEqual({ id: 'one' });
    expect(await channel.call('prompts/get', { ...poison, name: 'greet', arguments: args })).toHaveProperty('result');

    for (const name of ['__proto__', 'constructor', 'toString', 'hasOwnProperty']) {
      expect((await channel.tool(name)).error.code).toBe(-32602);
      expect((await channel.call(name)).error.code).toBe(-32601);
      expect((await channel.call('prompts/get', { name })).error.code).toBe(-32602);
      expect((await channel.call('resources/read', { uri: name })).error.code).toBe(-32002);
      expect((await channel.call('logging/setLevel', { level: name })).error.code).toBe(-32602);
      const completion = { ref: { type: 'ref/prompt', name: 'greet' }, argument: { name, value: '' } };
      expect((await channel.call('completion/complete', completion)).result.completion.values).toEqual([]);
    }
    expect(JSON.parse(textOf((await channel.tool('state')).result)).polluted).toBe(false);
  });

  it('tells the client a reference to an unexpected error, and the log its cause', async () => {
    const channel = await server.connect();
    for (const [method, params] of [
      ['tools/call', { name: 'fail' }],
      ['resources/read', { uri: 'notes://fail' }],
      ['prompts/get', { name: 'greet', arguments: { id: 'fail' } }],
      ['desk/look', { id: 'fail' }],
    ] as const) {
      const { result, error } = await channel.call(method, params);
      const [, reference] = /^Internal error \(reference (\w+)\)$/.exec(error?.message ?? textOf(result))!;
      expect(JSON.stringify([result, error])).not.toMatch(/hunter2|\.ts:/);
      await until(() => server.logs().includes(`${reference}): ${INTERNAL}`));
    }
  });

  it('logs no argument value and no part of a broken message', async () => {
    const channel = await server.connect();
    await channel.tool('echo', { lines: [{ count: 'my-password' }] });
    expect(JSON.stringify(await channel.refusalOf('{"password": my-password}'))).not.toContain('my-pass');
    const [reference] = /\w{12}/.exec(textOf((await channel.tool('fail', { text: 'my-password' })).result))!;
    await until(() => server.logs().includes(reference));
    expect(server.logs()).not.toContain('my-pass');
  });
});
