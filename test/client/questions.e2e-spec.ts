import { afterTest } from '../support/cleanup';
import { textOf } from '../support/clients';
import { caller, ERAS, gateway } from './own-server';
import { failing, said, ScriptedUpstream } from './scripted-upstream';
import { boot } from './upstreams';

const form = (properties: object, more = {}) => ({
  method: 'elicitation/create',
  params: { message: 'Well?', requestedSchema: { type: 'object', properties, ...more } },
});
const page = (url: string) => ({
  method: 'elicitation/create',
  params: { mode: 'url', message: 'Open', url, elicitationId: 'e' },
});
const sampling = (more = {}) => ({
  method: 'sampling/createMessage',
  params: { maxTokens: 9, messages: [{ role: 'user', content: { type: 'text', text: 'Hi' } }], ...more },
});
const ROOTS = { method: 'roots/list' };
const AGE = form({ age: { type: 'integer', minimum: 18 } }, { required: ['age'] });
const USE = { type: 'tool_use', id: 'u', name: 'find', input: {} };
const TASK = { taskId: 't', ttlMs: null, createdAt: '', lastUpdatedAt: '', pollIntervalMs: 1 };

const BAD_QUESTIONS = [
  ...[
    'javascript:alert(1)',
    ' JavaScript:alert(1)',
    'data:text/html,x',
    'file:///a',
    '/login',
    'https://a.example @b.example',
  ].map(page),
  form({ address: { type: 'object' } }),
  form({ id: { type: 'string', format: 'uuid' } }),
  { method: 'elicitation/create', params: { requestedSchema: { type: 'object', properties: {} } } },
  { method: 'elicitation/create', params: { message: 'Well?', mode: 'voice' } },
  sampling({ maxTokens: 'many' }),
  sampling({ tools: [{ name: 'find', inputSchema: { type: 'object' } }] }),
  sampling({ messages: [{ role: 'assistant', content: USE }] }),
];

/** A 2026 upstream whose tool asks the question in its argument, in a round or in a task, and returns the answer. */
function asking(inTask = false) {
  let inputRequests: object;
  let answer: object | undefined;
  const result = () => said(JSON.stringify(answer));
  return ScriptedUpstream.start(
    {
      'tools/call': (params) => {
        inputRequests = { q: params.arguments.question };
        answer = params.inputResponses?.q;
        if (inTask) return { ...TASK, resultType: 'task', status: 'working' };
        return answer ? result() : { resultType: 'input_required', inputRequests };
      },
      'tasks/get': () => ({
        ...TASK,
        ...(answer ? { status: 'completed', result: result() } : { status: 'input_required', inputRequests }),
      }),
      'tasks/update': (params) => ((answer = params.inputResponses.q), {}),
      'tasks/cancel': () => ({}),
    },
    '2026',
  );
}

describe.each(['a 2025 request', 'a 2026 round', 'a 2026 task'])('a question in %s', (way) => {
  /** `ask` gives the answer that the upstream got, or 'refused'. */
  async function setUp(roots = [{ uri: 'file:///work' }]) {
    const option = jest.fn();
    const era = way.includes('2025') ? '2025' : '2026';
    const upstream = await (era === '2025' ? ScriptedUpstream.start() : asking(way.includes('task')));
    const { client } = await boot({ url: upstream.url, era, elicit: option, sample: option, roots });
    await client.listTools();
    const ask = async (question: object, answer?: unknown): Promise<unknown> => {
      option.mockReturnValue(answer);
      if (era === '2025') return (await upstream.ask(question)).result ?? 'refused';
      return client.callTool('work', { question }).then(
        (result) => JSON.parse(textOf(result)),
        () => 'refused',
      );
    };
    return { ask, option };
  }

  it('reaches no option if it is invalid, or needs what was not declared', async () => {
    const { ask, option } = await setUp();
    for (const question of BAD_QUESTIONS) {
      expect([question, await ask(question, { action: 'decline' })]).toEqual([question, 'refused']);
    }
    expect(option).not.toHaveBeenCalled();
    expect(await ask(page('https://a.example/x?y=1'), { action: 'accept' })).toEqual({ action: 'accept' });
  });

  it('gets no answer that does not fit it', async () => {
    const { ask } = await setUp();
    for (const content of [{ age: 17 }, { age: '20' }, {}, undefined, { age: 20, more: {} }]) {
      expect([content, await ask(AGE, { action: 'accept', content })]).toEqual([content, 'refused']);
    }
    expect(await ask(AGE, { action: 'maybe' })).toBe('refused');
    expect(await ask(sampling(), { content: 'Hello' })).toBe('refused');
    const fitting = { action: 'accept', content: { age: 20 } };
    expect(await ask(AGE, fitting)).toEqual(fitting);
    expect(await ask(ROOTS)).toEqual({ roots: [{ uri: 'file:///work' }] });
  });

  it('gets the defaults of its form, and no content unless a form was accepted', async () => {
    const { ask } = await setUp();
    const question = form({ size: { type: 'integer', default: 3 }, gift: { type: 'boolean', default: true } });
    const content = { gift: false };
    expect(await ask(question, { action: 'accept', content })).toEqual({
      action: 'accept',
      content: { size: 3, gift: false },
    });
    expect(await ask(question, { action: 'decline', content })).toEqual({ action: 'decline' });
    expect(await ask(page('https://a.example'), { action: 'accept', content })).toEqual({ action: 'accept' });
    const blank = form({ mail: { type: 'string', format: 'email', default: '' } });
    expect(await ask(blank, { action: 'accept' })).toEqual({ action: 'accept', content: {} });
  });

  it.each(['https://a.example/', 'file:///work/%2E%2E/etc'])('is not given the root %s', async (uri) => {
    expect(await (await setUp([{ uri }])).ask(ROOTS)).toBe('refused');
  });
});

describe('a 2025 upstream', () => {
  it('is told which task an answer is for, and -32602 for a question that is invalid', async () => {
    const upstream = await ScriptedUpstream.start();
    const { client } = await boot({ url: upstream.url, era: '2025', elicit: () => ({ action: 'cancel' }) });
    await client.listTools();
    const _meta = { 'io.modelcontextprotocol/related-task': { taskId: 't' } };
    expect((await upstream.ask({ ...AGE, params: { ...AGE.params, _meta } })).result).toEqual({
      action: 'cancel',
      _meta,
    });
    expect((await upstream.ask(page('javascript:1'))).error).toMatchObject({ code: -32602 });
  });
});

/** A caller of a gateway to this upstream, which can be asked anything. */
async function through(upstream: ScriptedUpstream, era: string) {
  const { url } = await gateway({ up: { url: upstream.url, mount: { tools: ['*'] } } });
  const capabilities = { elicitation: { form: {}, url: {} }, sampling: {}, roots: {} };
  const client = await caller(url, era, {}, { capabilities });
  const answer = jest.fn();
  for (const method of ['elicitation/create', 'sampling/createMessage', 'roots/list'] as const) {
    client.setRequestHandler(method, ({ params }) => answer(params));
  }
  return {
    url,
    client,
    answer,
    call: (question?: object) => client.callTool({ name: 'up_work', arguments: { question } }),
  };
}

describe.each(ERAS)('a %s caller of a gateway', (era) => {
  it('is asked no invalid question, and its invalid answer is not passed on', async () => {
    const { answer, call } = await through(await asking(), era);
    for (const question of BAD_QUESTIONS) {
      expect([question, textOf(await call(question))]).toEqual([
        question,
        'MCP upstream "up" gave an answer that cannot be used',
      ]);
    }
    expect(answer).not.toHaveBeenCalled();
    answer.mockReturnValue({ roots: [{ uri: 'file:///work/../etc' }] });
    await expect(call(ROOTS)).rejects.toMatchObject({ code: -32602, message: expect.stringContaining('".."') });
  });

  it('is not handed an unsafe URL in a -32042 error', async () => {
    const data = { elicitations: [page('https://a.example').params, page('javascript:1').params] };
    const upstream = await ScriptedUpstream.start({ 'tools/call': failing({ code: -32042, message: 'Open', data }) });
    const { answer, call } = await through(upstream, era);
    expect(textOf(await call())).toBe('MCP upstream "up" gave an answer that cannot be used');
    expect(answer).not.toHaveBeenCalled();
  });

  it("is asked again when an upstream uses a question's key again", async () => {
    const upstream = await ScriptedUpstream.start(
      {
        'tools/call': ({ requestState = '', inputResponses }) => {
          const ages = `${requestState}${inputResponses?.age.content.age ?? ''}`;
          return ages.length < 6
            ? { resultType: 'input_required', inputRequests: { age: AGE }, requestState: ages || undefined }
            : said(ages);
        },
      },
      '2026',
    );
    const { answer, call } = await through(upstream, era);
    answer.mockImplementation(() => ({ action: 'accept', content: { age: 20 + answer.mock.calls.length } }));
    expect(textOf(await call())).toBe('212223');
  });
});

describe("a 2025 upstream's -32042", () => {
  const data = { elicitations: [page('https://a.example/connect').params] };
  const refuse = failing({ code: -32042, message: 'Connect first', data });

  it('reaches a 2025 caller as it is', async () => {
    const { call } = await through(await ScriptedUpstream.start({ 'tools/call': refuse }), '2025');
    await expect(call()).rejects.toMatchObject({ code: -32042, data });
  });

  it('reaches a 2026 caller as a question, after which the call is sent again', async () => {
    const upstream = await ScriptedUpstream.start({ 'tools/call': refuse });
    const { url, answer, call } = await through(upstream, '2026');
    await expect((await caller(url, '2026')).callTool({ name: 'up_work' })).rejects.toMatchObject({ code: -32021 });
    answer.mockReturnValue({ action: 'decline' });
    expect(await call()).toMatchObject({
      isError: true,
      content: [{ text: expect.stringContaining('did not agree') }],
    });
    answer.mockImplementation(() => ((upstream.on['tools/call'] = () => said('connected')), { action: 'accept' }));
    expect(textOf(await call())).toBe('connected');
    expect(answer).toHaveBeenLastCalledWith({ mode: 'url', message: 'Open', url: 'https://a.example/connect' });
    expect(upstream.count('tools/call')).toBe(4);
  });
});

it('a gateway takes the answer to a question that release 0.1.0 asked', async () => {
  const requestState =
    'v1.Ze4bmGSm3KiC6gP7DTDySHd8tJu6GEuh3uqhbcLMuUPwCwZTD_WUcxM120N4rrkt-c-GJmL750DyzHpPoWnA7hlWZfB_0q7RcQ8l3wq2BB9tk7W1Jy5jt4ETYXAKClOysTibHL-0NxdJBCVlVJZYmpywIaPpIaFoBk_B06opz3eOMnYIM58WchKTE2kA-kh0UIKSBCX4_8MYNz6560HZuV05_ObFrp6B8vh2sXUNq7z4nYKw18X_3WMN6R0L4SH709aYIIM8C747lVRL8Bt77uZ_6rVLos9KvhpCBg3F1VU9QnOBwZS90vSSuOjG';
  const clock = jest.spyOn(Date, 'now').mockReturnValue(1797908100859);
  afterTest(() => clock.mockRestore());
  const { url } = await gateway(
    { up: { url: (await asking()).url, mount: { tools: ['*'] } } },
    { secret: 's'.repeat(32) },
  );
  const client = await caller(url, '2026', {}, { capabilities: { roots: {} } });
  const params = { name: 'up_work', arguments: {}, requestState, inputResponses: { '0-q': { roots: [] } } };
  expect(textOf(await client.callTool(params))).toBe('{"roots":[]}');
});
