import fc from 'fast-check';
import { type Channel, EVERYWHERE } from '../support/channels';
import { modernRequest, request } from '../support/wire';
import { HELLO, useServer } from './servers';

const SETTINGS = { seed: Number(process.env.FUZZ_SEED ?? 5), numRuns: Number(process.env.FUZZ_RUNS ?? 120) };
const CAPABILITIES = { elicitation: { form: {} }, extensions: { 'io.modelcontextprotocol/tasks': {} } };
const ANSWERS = { sure: { action: 'accept', content: { sure: true } } };
const ARGUMENT = { argument: { name: 'id', value: 'o' }, context: { arguments: { id: 'one' } } };

/** Sound requests, for the generators to break. Each is answered without the client's help. */
const SOUND: [string, object][] = [
  ['initialize', HELLO],
  ['server/discover', {}],
  ['tools/list', { cursor: 'abc' }],
  ['resources/list', {}],
  ['tools/call', { name: 'echo', arguments: { text: 'a', data: {}, lines: [{ count: 1 }] } }],
  ['tools/call', { name: 'raw_echo', arguments: { lines: [{ count: 1 }] }, _meta: { progressToken: 1 } }],
  ['tools/call', { name: 'later', task: { ttl: 1000 }, _meta: { traceparent: '00' } }],
  ['prompts/get', { name: 'greet', arguments: { id: 'one' }, requestState: 'v1.abc', inputResponses: ANSWERS }],
  ['resources/read', { uri: 'notes://one' }],
  ['resources/subscribe', { uri: 'notes://one' }],
  ['resources/unsubscribe', { uri: 'notes://one' }],
  ['completion/complete', { ref: { type: 'ref/prompt', name: 'greet' }, ...ARGUMENT }],
  ['completion/complete', { ref: { type: 'ref/resource', uri: 'notes://{id}' }, ...ARGUMENT }],
  ['logging/setLevel', { level: 'info' }],
  ['tasks/get', { taskId: 'abc' }],
  ['tasks/update', { taskId: 'abc', inputResponses: ANSWERS }],
  ['tasks/list', { cursor: 'abc' }],
  ['notifications/cancelled', { requestId: 'abc' }],
  ['desk/look', { id: 'one' }],
];

const AWKWARD = [
  ...[undefined, null, true, 0, -1, 1.5, 1e308, 2 ** 53, '', [], {}, [null], [[]], { length: 1e9 }],
  ...['__proto__', 'constructor', '\ud800', '\0', 'a\r\nb', '\u2028', '%', 'notes://%ff', 'notes://\ud800', '2.0'],
  ...[{ toString: 1, valueOf: 1 }, { toJSON: 1 }, { then: 1 }, { constructor: null }, JSON.parse('{"__proto__":null}')],
];
const junk = fc.oneof({ weight: 3, arbitrary: fc.constantFrom<unknown>(...AWKWARD) }, fc.jsonValue({ maxDepth: 2 }));

const sound = fc.tuple(fc.constantFrom(...SOUND), fc.boolean()).map(([[method, params], modern]) => {
  const [body, headers] = modern ? modernRequest(method, params, CAPABILITIES) : [request(method, params), {}];
  return { body: JSON.parse(JSON.stringify({ ...body, id: 'sent' })), headers };
});

/** Every place in a value, as its holder and its key. */
function placesOf(value: any): [any, string][] {
  if (typeof value !== 'object' || value === null) return [];
  return Object.keys(value).flatMap((key) => [[value, key] as [any, string], ...placesOf(value[key])]);
}

const damaged = fc
  .tuple(sound, fc.array(fc.tuple(fc.noBias(fc.nat()), junk), { minLength: 1, maxLength: 2 }))
  .map(([{ body, headers }, changes]) => {
    const copy = JSON.parse(JSON.stringify(body));
    const places = placesOf(copy);
    for (const [at, value] of changes) {
      const [holder, key] = places[at % places.length];
      holder[key] = value;
    }
    return { body: copy, headers };
  });

const garbled = fc
  .tuple(sound, fc.nat(), fc.nat(40), fc.uint8Array({ maxLength: 8 }))
  .map(([{ body, headers }, at, cut, bytes]) => {
    const whole = Buffer.from(JSON.stringify(body));
    const start = at % whole.length;
    // A line break would make two messages of it on stdio.
    const inserted = bytes.filter((byte) => byte !== 10);
    return { bytes: Buffer.concat([whole.subarray(0, start), inserted, whole.subarray(start + cut)]), headers };
  });

function isReply(message: any) {
  return !('method' in message);
}

/** Whether JSON-RPC owes a reply: to all but notifications and responses. */
function isOwed(value: any): boolean {
  if (Array.isArray(value)) return value.length === 0 || value.some((one) => Array.isArray(one) || isOwed(one));
  if (value?.jsonrpc !== '2.0') return true;
  if (value.method === undefined) return !('result' in value || 'error' in value);
  return 'id' in value || typeof value.method !== 'string';
}

function parsed(bytes: Buffer): unknown {
  try {
    return JSON.parse(bytes.toString());
  } catch {
    return undefined;
  }
}

/** Sends bytes, and checks that they get the reply they are owed and leave the channel working. */
async function survives(channel: Channel, bytes: Buffer, headers: object = {}) {
  const from = channel.messages.length;
  await channel.write(bytes, headers);
  if (isOwed(parsed(bytes))) await channel.next(isReply, from);
  expect((await channel.call('ping')).result).toEqual({});
  expect(channel.statuses.filter((status) => status >= 500)).toEqual([]);
  for (const message of channel.messages.slice(from).filter(isReply)) {
    // MCP lets an error leave out an id that could not be read.
    expect(Object.keys(message).sort().join()).toMatch(/^(error,(id,)?jsonrpc|id,jsonrpc,result)$/);
    expect(message.jsonrpc).toBe('2.0');
    expect(JSON.stringify(message)).not.toContain('Internal error');
    if (message.error) expect(message.error).toMatchObject({ code: expect.any(Number), message: expect.any(String) });
    else expect(message.id).not.toBeNull();
  }
}

describe.each(EVERYWHERE)('malformed messages on $name', (where) => {
  const server = useServer(where, {});
  const json = (value: unknown) => Buffer.from(JSON.stringify(value ?? null));

  async function check<T>(input: fc.Arbitrary<T>, send: (channel: Channel, value: T) => Promise<void>) {
    const channel = await server.connect();
    await fc.assert(
      fc.asyncProperty(input, (value) => send(channel, value)),
      { ...SETTINGS, timeout: 10_000, endOnFailure: true },
    );
    // Only a refused origin is logged, with its remedy.
    expect(server.logs().replace(/^.*\(allowedOrigins\).*\n?/gm, '')).toBe('');
  }

  it('answers requests with a wrong value anywhere', () =>
    check(damaged, (channel, { body, headers }) => survives(channel, json(body), headers)));

  it('answers requests with bytes cut out or put in', () =>
    check(garbled, (channel, { bytes, headers }) => survives(channel, bytes, headers)));

  it('answers any JSON value, and batches of anything', () => {
    const member = fc.oneof(
      junk,
      damaged.map(({ body }) => body),
      fc.record({ jsonrpc: fc.constant('2.0'), id: junk, result: junk, error: junk }, { requiredKeys: ['jsonrpc'] }),
    );
    return check(fc.oneof(member, fc.array(member, { maxLength: 4 })), (channel, body) =>
      survives(channel, json(body)),
    );
  });

  it('ends a call whose question gets a broken answer', async () => {
    const answer = fc.oneof(junk, fc.record({ action: fc.oneof(fc.constant('accept'), junk), content: junk }));
    await check(fc.tuple(answer, fc.constantFrom('result', 'error')), async (channel, [value, key]) => {
      const question = channel.next(({ method }) => method === 'elicitation/create');
      const reply = channel.tool('confirm');
      await channel.send({ jsonrpc: '2.0', id: (await question).id, [key]: value ?? null });
      expect(JSON.stringify(await reply)).not.toContain('Internal error');
    });
  });

  if (where.transport !== 'http') return;

  it('answers requests with any text in the headers that it reads', () => {
    const name = fc.constantFrom(
      ...['accept', 'content-type', 'content-encoding', 'origin', 'last-event-id'],
      ...['mcp-session-id', 'mcp-protocol-version', 'mcp-method', 'mcp-name'],
    );
    const latin1 = fc.integer({ min: 32, max: 255 }).map((code) => String.fromCharCode(code === 127 ? 32 : code));
    const value = fc.oneof(fc.string({ unit: latin1 }), fc.constantFrom('=?base64?%?=', '__proto__', 'gzip', '*/*;'));
    return check(fc.tuple(sound, name, value), (channel, [{ body, headers }, key, text]) =>
      survives(channel, json(body), { ...headers, [key]: text }),
    );
  });
});
