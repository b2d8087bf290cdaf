import { until } from '../support/app';
import { said } from '../support/caller';
import { answerTo, GUEST } from './answers';
import { describeRoutes } from './servers';

describeRoutes((route) => {
  const { era, transport } = route;
  let asked: any[];
  beforeEach(() => {
    asked = [];
    route.caller.respond = (question) => (asked.push(question), answerTo(question));
  });

  it('makes the form from the DTO, and gives the answer as an instance with its defaults', async () => {
    const answer = JSON.parse(said(await route.caller.call('guest')));
    expect(answer).toEqual({ action: 'accept', content: { name: 'Ada', seats: 2 }, typed: true });
    expect(asked.map(({ params }) => params)).toEqual([
      {
        mode: 'form',
        message: 'Who comes?',
        requestedSchema: {
          type: 'object',
          properties: {
            name: { type: 'string', title: 'Name', minLength: 2 },
            seats: { type: 'integer', minimum: 1, default: 2 },
          },
          required: ['name'],
        },
      },
    ]);
  });

  it.each(['decline', 'cancel'])('gives no content with %s', async (action) => {
    route.caller.respond = () => ({ ...GUEST, action });
    expect(JSON.parse(said(await route.caller.call('guest')))).toEqual({ action, typed: false });
  });

  it('refuses an answer that does not fit, and says why', async () => {
    const cases = [
      [{ action: 'accept', content: { name: 'A', seats: 0 } }, /name[^]*seats/],
      [{ action: 'accept' }, /name/],
      [{ action: 'maybe' }, /"action"/],
      ['yes', /must be an object/],
    ] as const;
    for (const [answer, why] of cases) {
      route.caller.respond = () => answer;
      expect((await route.caller.call('guest')).error).toMatchObject({
        code: -32602,
        message: expect.stringMatching(why),
      });
    }
  });

  it.each([
    ['tools/call', (tag: string) => ({ name: 'ask_in_row', arguments: { tag } })],
    ['prompts/get', (tag: string) => ({ name: 'ask_in_row', arguments: { tag } })],
    ['resources/read', (tag: string) => ({ uri: `ask://in-a-row?tag=${tag}` })],
  ])('asks each kind of question in a row in %s, and runs each step once', async (method, paramsOf) => {
    const { caller, tag } = route;
    expect(said(await caller.request(method, paramsOf(tag)))).toBe('secret-seven Ada accept Cheers file:///work');
    expect(asked.map((question) => question.params.mode ?? question.method)).toEqual([
      'form',
      'url',
      'sampling/createMessage',
      'roots/list',
    ]);
    expect(typeof asked[1].params.elicitationId).toBe(era === '2025' ? 'string' : 'undefined');
    const runs = era === '2025' ? 'run booked mailed' : 'run booked run run mailed run run';
    expect((await caller.journal(tag)).join(' ')).toBe(runs);
    expect(caller.messages.filter(({ id, method }) => id && method)).toHaveLength(era === '2025' ? 4 : 0);
  });

  it('puts the questions under Promise.all to the client together', async () => {
    route.caller.respond = async (question) => {
      asked.push(question);
      await until(() => asked.length === 3);
      return answerTo(question);
    };
    expect(said(await route.caller.call('together'))).toBe('Ada small 1');
    expect(route.caller.rounds).toEqual(era === '2026' ? [['guest', 'toast', 'roots']] : []);
  });

  it('keeps a step that is still running when a question is asked', async () => {
    expect(said(await route.caller.call('slow_step', { tag: route.tag }))).toBe('kept');
    expect(await route.caller.journal(route.tag)).toEqual(['step']);
  });

  it('lets no catch block turn a question into a result, and runs finally blocks', async () => {
    expect(said(await route.caller.call('stubborn', { tag: route.tag }))).toBe('1');
    expect(await route.caller.journal(route.tag)).toHaveLength(era === '2026' ? 2 : 1);
  });

  it('asks from a generator', async () => {
    expect(said(await route.caller.call('asking_generator'))).toBe('1');
  });

  it('fails a handler that uses a key twice, and a custom method that asks', async () => {
    expect((await route.caller.call('twice')).result.isError).toBe(true);
    expect((await route.caller.request('test/ask')).error.code).toBe(-32603);
    expect(route.caller.rounds).toEqual([]);
  });

  it("gives a client without the capability the specification's error", async () => {
    const caller = await route.another({ capabilities: { elicitation: {} } });
    caller.respond = answerTo;
    const errorOf = async (tool: string) => (await caller.call(tool)).error;
    const missing = (requiredCapabilities: object) => ({ code: -32021, data: { requiredCapabilities } });
    // Before the person has filled in a form for nothing.
    expect(await errorOf('together')).toMatchObject(missing({ sampling: {} }));
    expect(caller.rounds).toEqual([]);
    expect(await errorOf('ask_in_row')).toMatchObject(missing({ elicitation: { url: {} } }));
    expect(await errorOf('asking_generator')).toMatchObject(missing({ roots: {} }));
    expect(said(await caller.call('stubborn'))).toBe('caught');
  });

  if (era === '2026') return;

  it('fails the call when the client refuses a question', async () => {
    route.caller.respond = () => new Error('Not now');
    expect((await route.caller.call('guest')).error.message).toBe('The client refused the question "guest": "Not now"');
  });

  it('withdraws the question of a call that is cancelled', async () => {
    const { caller } = route;
    caller.respond = (question) => void asked.push(question);
    const id = caller.startTool('guest');
    await until(() => asked.length);
    caller.cancel(id);
    expect(await until(() => caller.heard('notifications/cancelled')[0])).toEqual({ requestId: asked[0].id });
  });

  if (transport === 'stdio') return;

  it('takes an answer only from the client that was asked', async () => {
    const other = await route.another();
    route.caller.respond = async ({ id }) => {
      await other.write({ jsonrpc: '2.0', id, result: { action: 'decline' } });
      await other.request('ping');
      return GUEST;
    };
    expect(JSON.parse(said(await route.caller.call('guest'))).action).toBe('accept');
  });
});
