import { setTimeout as sleep } from 'node:timers/promises';
import { startApp, until } from '../support/app';
import { type Channel, EVERYWHERE } from '../support/channels';
import { textOf } from '../support/clients';
import { modernRequest, request } from '../support/wire';
import { serverOf } from './desk';
import { HELLO, useServer } from './servers';

const limits = {
  timeoutMs: 400,
  answerTimeoutMs: 20,
  maxSubscriptions: 2,
  maxSessionBytes: 200,
  maxCallsPerConnection: 3,
  maxErrors: 2,
  maxTasks: 2,
  pageSize: 4,
};
const naming = (limit: keyof typeof limits) => ({
  message: expect.stringContaining(limit),
  data: { limit, max: limits[limit] },
});
const abortedOn = async (channel: Channel) => JSON.parse(textOf((await channel.tool('state')).result)).aborted;
const isQuestion = ({ method }: any) => method === 'elicitation/create';

describe.each(EVERYWHERE)('the limits on calls on $name', (where) => {
  const { answerTimeoutMs, ...patient } = limits;
  const server = useServer(where, { limits: patient });
  const impatient = useServer(where, { limits: { answerTimeoutMs } });

  it('refuses client information that is too large to keep, and takes a second try', async () => {
    const channel = await server.open();
    const large = request('initialize', { ...HELLO, clientInfo: { name: 'x'.repeat(200) } });
    expect((await channel.ask(large)).error).toMatchObject(naming('maxSessionBytes'));
    expect(await channel.call('initialize', HELLO)).toHaveProperty('result');
  });

  it('ends a call that runs too long, in both eras, and aborts its signal', async () => {
    const channel = await server.connect();
    const replies = await Promise.all([channel.tool('hang'), channel.modern('tools/call', { name: 'hang' })]);
    expect(replies).toMatchObject([{ error: naming('timeoutMs') }, { error: naming('timeoutMs') }]);
    expect(await abortedOn(channel)).toBe(2);
  });

  it('does not count the wait for a person, but ends that at its own limit', async () => {
    const channel = await server.connect();
    const question = channel.next(isQuestion);
    const answered = channel.tool('confirm');
    const { id } = await question;
    await sleep(limits.timeoutMs + 100);
    await channel.send({ jsonrpc: '2.0', id, result: { action: 'decline' } });
    expect(textOf((await answered).result)).toBe('decline');

    const other = await impatient.connect();
    const first = await other.modern('tools/call', { name: 'confirm' }, { elicitation: { form: {} } });
    expect((await other.tool('confirm')).error).toMatchObject(naming('answerTimeoutMs'));
    // The state of the first call has a clock of its own, which may be a millisecond behind the timer.
    await sleep(answerTimeoutMs);
    const { requestState } = first.result;
    const retry = { name: 'confirm', requestState, inputResponses: { sure: { action: 'decline' } } };
    const { error } = await other.modern('tools/call', retry, { elicitation: { form: {} } });
    expect(error.message).toContain('answerTimeoutMs');
  });

  it('caps subscriptions, and frees a place when one ends', async () => {
    const channel = await server.connect();
    const subscribe = (id: number) => channel.call('resources/subscribe', { uri: `notes://${id}` });
    for (const id of [1, 2, 2]) expect(await subscribe(id)).toHaveProperty('result');
    expect((await subscribe(3)).error).toMatchObject(naming('maxSubscriptions'));
    await channel.call('resources/unsubscribe', { uri: 'notes://1' });
    expect(await subscribe(3)).toHaveProperty('result');

    const notifications = { resourceSubscriptions: ['notes://1', 'notes://2', 'notes://3'] };
    const { error } = await channel.modern('subscriptions/listen', { notifications });
    expect(error).toMatchObject(naming('maxSubscriptions'));
  });

  it('caps the faults in a report, the entries on a page and the stored tasks', async () => {
    const channel = await server.connect();
    const { result } = await channel.tool('echo', { lines: Array(5).fill({}) });
    expect(textOf(result).match(/^- lines/gm)).toHaveLength(2);

    const page = (await channel.call('tools/list')).result;
    expect(page).toMatchObject({ tools: { length: 4 }, nextCursor: expect.any(String) });

    const start = () =>
      channel.modern('tools/call', { name: 'later' }, { extensions: { 'io.modelcontextprotocol/tasks': {} } });
    expect([await start(), await start(), await start()]).toMatchObject([
      { result: { resultType: 'task' } },
      { result: { resultType: 'task' } },
      { error: naming('maxTasks') },
    ]);
  });

  if (where.transport === 'http') return;

  it('caps the requests that run on one connection, and still hears a cancellation', async () => {
    const channel = await server.connect();
    const listens = [1, 2, 3].map(() => modernRequest('subscriptions/listen', { notifications: {} })[0]);
    for (const listen of listens) await channel.send(listen);
    expect((await channel.call('ping')).error).toMatchObject(naming('maxCallsPerConnection'));
    await channel.send({ jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: listens[0].id } });
    await until(async () => (await channel.call('ping')).result);
  });
});

it.each([
  [{ maxDepth: 0 }, 'limits.maxDepth must be a positive number'],
  [{ timeoutMs: NaN }, 'limits.timeoutMs must be a positive number'],
  [{ maxBatch: '5' }, 'limits.maxBatch must be a positive number'],
  [{ maxBody: 5 }, 'limits.maxBody is not a limit'],
])('stops the boot at the limits %j', async (given: any, message) => {
  await expect(startApp('fastify', serverOf({ limits: given }))).rejects.toThrow(message);
});
