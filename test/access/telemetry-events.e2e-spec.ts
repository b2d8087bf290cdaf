import { type McpEvent, McpTelemetry } from 'nestjs-mcp-module';
import { filter, firstValueFrom, lastValueFrom, map, type Subscription, take, toArray } from 'rxjs';
import { FORCE_CLOSE, startApp, until, useApp } from '../support/app';
import { NETWORK, open } from '../support/channels';
import { modern, modernRequest, request, send } from '../support/wire';
import { serverOf } from './desk';
import { HELLO } from './servers';
import { bearer, verify } from './vault';

const headers = bearer('ann:my-token');
const check = (credential: string) => {
  if (credential === 'broken') throw new Error('The database is down');
  const user = verify(credential);
  return user && { id: user.id };
};

describe('McpTelemetry', () => {
  const server = useApp('fastify', serverOf({ name: 'desk', auth: { verify: check } }), FORCE_CLOSE);
  const events$ = () => server.app.get(McpTelemetry).events$;
  const call = (name: string, args?: object, capabilities?: object) =>
    modern(server.url, 'tools/call', { name, arguments: args }, { headers, capabilities });
  const ofType = (type: string): any[] => events.filter((event) => event.type === type);
  let events: McpEvent[];
  let subscription: Subscription;
  beforeEach(() => {
    events = [];
    server.logs.length = 0;
    subscription = events$().subscribe((event) => events.push(event));
  });
  afterEach(() => subscription.unsubscribe());

  it.each(NETWORK)('tells of each request, tool call, resource read and prompt on %s', async (transport) => {
    const channel = await open(transport, server.url, headers);
    await channel.call('initialize', HELLO);
    const began = Date.now();
    const { id } = await channel.tool('chatter', { count: 20 });
    await channel.call('resources/read', { uri: 'notes://one' });
    await channel.call('prompts/get', { name: 'greet', arguments: { id: 'my-password' } });

    const methods = ['initialize', 'tools/call', 'resources/read', 'prompts/get'];
    expect(ofType('request').map(({ method }) => method)).toEqual(methods);
    const [tool] = ofType('tool');
    expect(tool).toEqual({
      type: 'tool',
      name: 'chatter',
      server: 'desk',
      method: 'tools/call',
      requestId: id,
      transport,
      protocolVersion: '2025-03-26',
      sessionId: expect.any(String),
      user: { id: 'ann' },
      outcome: 'ok',
      startedAt: expect.any(Number),
      durationMs: expect.any(Number),
    });
    expect(tool.durationMs).toBeGreaterThan(10);
    expect(tool.startedAt).toBeGreaterThanOrEqual(began - 5);
    expect(ofType('resource')).toMatchObject([{ uri: 'notes://one', outcome: 'ok' }]);
    expect(ofType('prompt')).toMatchObject([{ name: 'greet', outcome: 'ok' }]);
    expect(JSON.stringify(events)).not.toMatch(/my-password|my-token/);
  });

  it('tells each outcome apart', async () => {
    await call('fail');
    await call('echo', { text: 1 });
    await call('x'.repeat(1000));
    await call('confirm', {}, { elicitation: { form: {} } });
    const [body, more] = modernRequest('tools/call', { name: 'hang' });
    const stop = new AbortController();
    const hanging = send(server.url, body, { ...more, ...headers }, stop.signal).catch(() => {});
    await until(() => ofType('auth').length === 5);
    stop.abort();
    await Promise.all([hanging, until(() => ofType('tool').length === 5)]);
    expect(ofType('tool')).toMatchObject([
      { outcome: 'tool_error' },
      { outcome: 'tool_error' },
      { outcome: 'error', errorCode: -32602, name: `${'x'.repeat(256)}…` },
      { outcome: 'input_required' },
      { outcome: 'cancelled' },
    ]);
  });

  it('tells of the run of a task', async () => {
    await call('later', {}, { extensions: { 'io.modelcontextprotocol/tasks': {} } });
    const run = await until(() => ofType('tool').find(({ transport }) => transport === 'task'));
    expect(run).toMatchObject({ name: 'later', outcome: 'ok', user: { id: 'ann' } });
  });

  it('tells of each authentication attempt', async () => {
    for (const sent of [headers, {}, bearer('nobody'), bearer('broken')]) await send(server.url, request('ping'), sent);
    expect(ofType('auth')).toMatchObject([
      { outcome: 'ok', scheme: 'verify', ip: '127.0.0.1', user: { id: 'ann' }, durationMs: expect.any(Number) },
      { outcome: 'missing', user: undefined },
      { outcome: 'invalid' },
      { outcome: 'error' },
    ]);
  });

  it('lets no subscriber that fails harm a call, the process or other subscribers', async () => {
    const fail = () => {
      throw new Error('A broken subscriber');
    };
    const tools = events$().pipe(filter(({ type }) => type === 'tool'));
    subscription.add(events$().subscribe((event) => event.type === 'tool' && fail()));
    subscription.add(tools.subscribe({ next: fail }));
    subscription.add(tools.subscribe(async () => fail()));
    subscription.add(tools.pipe(map(fail)).subscribe());
    expect((await call('echo')).body.result.isError).toBeFalsy();
    expect((await call('echo')).body.result.isError).toBeFalsy();
    expect(ofType('tool')).toHaveLength(2);
    // An operator that throws ends its own subscription.
    expect(server.logs.filter((line) => line.includes('A broken subscriber'))).toHaveLength(7);
  });

  it('works with the operators of RxJS', async () => {
    const [first, two] = [firstValueFrom(events$()), lastValueFrom(events$().pipe(take(2), toArray()))];
    await call('echo');
    expect([await first, ...(await two)].map(({ type }) => type)).toEqual(['auth', 'auth', 'tool']);
  });
});

it('completes the events when the app closes', async () => {
  const { app } = await startApp('express', serverOf({}));
  const all = lastValueFrom(app.get(McpTelemetry).events$.pipe(toArray()));
  await app.close();
  expect(await all).toEqual([]);
});
