import { said } from '../support/caller';
import { describeRoutes } from './servers';

const PROGRESS = 'notifications/progress';
const LOG = 'notifications/message';
const steps = (progressToken: unknown) => [
  { progressToken, progress: 0, total: 2, message: 'Begun' },
  { progressToken, progress: 1.5 },
];

describeRoutes((route) => {
  const values = () => route.caller.heard(PROGRESS).map(({ progress }) => progress);

  it.each(['steps', 'observed', 'generated', 'yielded'])('sends the progress of %s, then its result', async (tool) => {
    const { caller } = route;
    const reply = await caller.call(tool);
    expect(said(reply)).toBe('done');
    expect(caller.messages.map(({ params }) => params)).toEqual([...steps('token'), undefined]);
  });

  it('sends the progress of prompts and resources, under an integer token or 0', async () => {
    await route.caller.request('prompts/get', { name: 'steps', _meta: { progressToken: 0 } });
    await route.caller.request('resources/read', { uri: 'work://steps', _meta: { progressToken: -7 } });
    expect(route.caller.heard(PROGRESS)).toEqual([...steps(0), ...steps(-7)]);
  });

  it('sends none without a token that is a string or an integer', async () => {
    for (const progressToken of [undefined, null, 1.5, {}]) {
      expect(said(await route.caller.call('generated', {}, { progressToken }))).toBe('done');
    }
    expect(values()).toEqual([]);
  });

  it('drops a value that does not rise', async () => {
    await route.caller.call('erratic');
    expect(values()).toEqual([2, 3]);
  });

  it('thins out a flood, and sends its last value ahead of the result', async () => {
    const reply = await route.caller.call('flood', { count: 50_000 });
    expect(values().length).toBeLessThan(500);
    expect(values()).toEqual([...new Set(values())].sort((a, b) => a - b));
    expect(route.caller.messages.slice(-2)).toMatchObject([{ params: { progress: 50_000 } }, reply]);
  });

  it('sends the last value of a burst while the call goes on', async () => {
    const { caller, tag } = route;
    const id = caller.startTool('wait', { tag, count: 100 });
    while (!values().includes(100)) await caller.journal(tag);
    await caller.request('test/open', { tag });
    await caller.reply(id);
    expect(values().slice(-2)).toEqual([100, 101]);
  });

  it('reports the error of an Observable after its progress', async () => {
    const reply = await route.caller.call('broken');
    expect([values(), said(reply), reply.result.isError]).toEqual([[1], 'No such thing', true]);
  });

  it('sends nothing after the result', async () => {
    const { caller, tag } = route;
    await caller.call('late', { tag }, { progressToken: 1, 'io.modelcontextprotocol/logLevel': 'debug' });
    await caller.noted(tag, 'spoke');
    expect(caller.messages.filter(({ method }) => method)).toEqual([]);
  });

  it('logs at the level that the client asks for', async () => {
    const { caller, era } = route;
    const logsAt = async (level?: string) => {
      if (level && era === '2025') await caller.request('logging/setLevel', { level });
      caller.messages = [];
      await caller.call('logs', {}, era === '2026' ? { 'io.modelcontextprotocol/logLevel': level } : {});
      return caller.heard(LOG);
    };
    const all = [
      { level: 'debug', data: 'Detail' },
      { level: 'info', data: { rows: 3 } },
      { level: 'error', data: 'Line one\n\ndata: line two' },
    ];
    expect(await logsAt()).toEqual(era === '2026' ? [] : all.slice(1));
    expect(await logsAt('debug')).toEqual(all);
    expect(await logsAt('error')).toEqual(all.slice(2));
    // A session keeps its level, and a 2026 request has its own.
    expect(await logsAt()).toEqual(era === '2026' ? [] : all.slice(2));
    expect(await logsAt('critical')).toEqual([]);
  });

  it('refuses a level that does not exist, and the method of the other era', async () => {
    const { caller, era } = route;
    expect((await caller.request('logging/setLevel', { level: 'loud' })).error.code).toBe(
      era === '2026' ? -32601 : -32602,
    );
    if (era === '2025') return;
    expect((await caller.call('logs', {}, { 'io.modelcontextprotocol/logLevel': 'loud' })).error.code).toBe(-32602);
  });
});
