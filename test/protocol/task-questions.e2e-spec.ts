import { Injectable } from '@nestjs/common';
import { McpContext, McpError, McpModule, Tool } from 'nestjs-mcp-module';
import { until, useApp } from '../support/app';
import { ALL_CAPABILITIES, Caller, said } from '../support/caller';
import { answerTo } from './answers';

const TASKS = { extensions: { 'io.modelcontextprotocol/tasks': {} } };
const SAMPLE = { messages: [{ role: 'user' as const, content: { type: 'text', text: 'A toast?' } }], maxTokens: 20 };

@Injectable()
class Booking {
  @Tool({ task: 'required' })
  async book(ctx: McpContext) {
    await Promise.all([
      ctx.elicitUrl('pay', 'https://pay.example/7', 'Pay'),
      ctx.sample('toast', SAMPLE),
      ctx.roots('roots'),
      ctx.elicit('guest', { type: 'object', properties: { name: { type: 'string' } } }, 'Who?'),
    ]);
    return 'Booked';
  }

  @Tool({ task: 'required' })
  retired() {
    throw new McpError(-32002, 'Gone');
  }
}

describe('a task that a second client follows', () => {
  const server = useApp('fastify', { imports: [McpModule.forRoot()], providers: [Booking] });
  const client = (era: '2025' | '2026', capabilities: object) =>
    Caller.to(server.url, era, 'http', { capabilities: { ...capabilities, ...TASKS } });
  const get = async (caller: Caller, taskId: string) =>
    (await caller.reply(caller.start('tasks/get', { taskId }))).result;

  /** Starts a task as a 2026 client that can answer anything, and waits for a status. */
  async function begin(name = 'book', status = 'input_required') {
    const maker = await client('2026', ALL_CAPABILITIES);
    const { taskId } = (await maker.call(name)).result;
    await until(async () => (await get(maker, taskId)).status === status);
    return { maker, taskId };
  }

  it('asks each session only what it can answer, in the terms of its revision', async () => {
    const { taskId } = await begin();
    const [forms, able] = [await client('2025', { elicitation: {} }), await client('2025', ALL_CAPABILITIES)];
    forms.respond = (question) => (question.params.mode === 'form' ? answerTo(question) : new Error('Unsupported'));
    able.respond = answerTo;
    const waiting = forms.request('tasks/result', { taskId });
    await until(() => forms.heard('elicitation/create').length);
    expect(said(await able.request('tasks/result', { taskId }))).toBe('Booked');
    expect(said(await waiting)).toBe('Booked');
    expect(forms.messages.filter(({ id, method }) => id && method).map(({ params }) => params.message)).toEqual([
      'Who?',
    ]);
    expect(able.heard('elicitation/create')[0]).toMatchObject({ mode: 'url', elicitationId: expect.any(String) });
  });

  it('shows a 2026 client the questions that it can answer, and all of them to one that only watches', async () => {
    const { taskId } = await begin();
    const keysFor = async (capabilities: object) =>
      Object.keys((await get(await client('2026', capabilities), taskId)).inputRequests);
    expect(await keysFor({ elicitation: {} })).toEqual(['guest']);
    expect(await keysFor({})).toEqual(['pay', 'toast', 'roots', 'guest']);
  });

  it('names the task when it withdraws a question', async () => {
    const { maker, taskId } = await begin();
    const session = await client('2025', { roots: {} });
    const waiting = session.request('tasks/result', { taskId });
    await until(() => session.heard('roots/list').length);
    await maker.request('tasks/cancel', { taskId });
    await waiting;
    const _meta = { 'io.modelcontextprotocol/related-task': { taskId } };
    expect(session.heard('notifications/cancelled')).toMatchObject([{ _meta }]);
  });

  it("gives its error with a code of each client's revision", async () => {
    const { maker, taskId } = await begin('retired', 'failed');
    expect((await get(maker, taskId)).error).toEqual({ code: -32602, message: 'Gone' });
    expect((await (await client('2025', {})).request('tasks/result', { taskId })).error.code).toBe(-32002);
  });
});
