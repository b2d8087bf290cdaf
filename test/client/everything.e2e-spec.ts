import type { McpUpstreamOptions } from 'nestjs-mcp-module/client';
import { lastValueFrom, toArray } from 'rxjs';
import { eventually } from '../support/app';
import { textOf } from '../support/clients';
import { boot, collect, command, EVERYTHING, everythingOverHttp } from './upstreams';

const SLOW = 'trigger-long-running-operation';
const DOCUMENT = 'demo://resource/static/document/features.md';

type Running = { options: McpUpstreamOptions; crash(): Promise<void> };

const overHttp = (transport: string, type?: string) => async (): Promise<Running> => {
  const server = await everythingOverHttp(transport);
  return { options: { url: server.url, type }, crash: () => server.kill().then(() => void server.start()) };
};

const overStdio = async (): Promise<Running> => {
  const { options, kill } = command([EVERYTHING]);
  return { options: { ...options, era: '2025' }, crash: async () => kill() };
};

describe.each([
  ['stdio', overStdio],
  ['Streamable HTTP', overHttp('streamableHttp')],
  ['HTTP+SSE', overHttp('sse', 'sse')],
])('the reference server over %s', (_name, start) => {
  it('lists, calls, reads, prompts, completes and reports progress', async () => {
    const { client } = await boot((await start()).options);

    expect((await client.listTools()).map(({ name }) => name)).toEqual(expect.arrayContaining(['echo', 'get-sum']));
    expect(textOf(await client.callTool('echo', { message: 'héllo\n' }))).toBe('Echo: héllo\n');
    expect(await client.callTool('get-sum', { a: 'one' })).toMatchObject({ isError: true });
    const weather = await client.callTool('get-structured-content', { location: 'Chicago' });
    expect(weather.structuredContent).toMatchObject({ temperature: expect.any(Number) });

    expect(await client.listResources()).toContainEqual(expect.objectContaining({ uri: DOCUMENT }));
    expect(await client.listResourceTemplates()).toHaveLength(2);
    expect((await client.readResource(DOCUMENT)).contents).toMatchObject([{ text: expect.stringMatching(/^# /) }]);
    await expect(client.readResource('demo://none')).rejects.toMatchObject({ reason: 'rejected', code: -32602 });

    expect(await client.listPrompts()).toHaveLength(4);
    const { messages } = await client.getPrompt('args-prompt', { city: 'Oslo' });
    expect(messages).toMatchObject([{ content: { text: expect.stringContaining('Oslo') } }]);
    const ref = { type: 'ref/prompt', name: 'completable-prompt' } as const;
    expect(await client.complete({ ref, argument: { name: 'department', value: 'E' } })).toEqual(['Engineering']);

    expect(await lastValueFrom(client.observeTool(SLOW, { duration: 0.1, steps: 2 }).pipe(toArray()))).toMatchObject([
      { type: 'progress', progress: 1, total: 2 },
      { type: 'progress', progress: 2, total: 2 },
      { type: 'result', result: { content: [{ text: expect.stringContaining('completed') }] } },
    ]);

    const updates = collect(client.watchResource(DOCUMENT));
    await eventually(async () => {
      await client.callTool('toggle-subscriber-updates');
      await client.callTool('toggle-subscriber-updates');
      expect(updates).toContain(DOCUMENT);
    });
  });

  it('has its questions answered, and runs a task to its end', async () => {
    const { client } = await boot({
      ...(await start()).options,
      roots: [{ uri: 'file:///shop' }],
      elicit: () => ({ action: 'accept', content: { interpretation: 'snake' } }),
      sample: () => ({ role: 'assistant', model: 'fixed', content: { type: 'text', text: 'forty-two' } }),
    });
    const statuses: string[] = [];
    const [roots, sampled, report] = await Promise.all([
      client.callTool('get-roots-list'),
      client.callTool('trigger-sampling-request', { prompt: 'Why?' }),
      client.callTool(
        'simulate-research-query',
        { topic: 'python', ambiguous: true },
        { onTask: ({ status }) => statuses.push(status) },
      ),
    ]);
    expect(textOf(roots)).toContain('file:///shop');
    expect(textOf(sampled)).toContain('forty-two');
    expect(textOf(report)).toContain('Research Report: python (snake)');
    expect([...new Set(statuses)]).toEqual(['working', 'input_required', 'completed']);
  });

  it('is killed in the middle of two calls, of which only the idempotent one runs again', async () => {
    const { options, crash } = await start();
    const { client } = await boot({ ...options, retries: 100 });
    const changes = collect(client.listChanged);
    const steps = { once: [] as number[], again: [] as number[] };
    const call = (seen: number[], more = {}) =>
      client.callTool(SLOW, { duration: 2, steps: 20 }, { onProgress: ({ progress }) => seen.push(progress), ...more });
    const calls = Promise.allSettled([call(steps.once, { idempotent: false }), call(steps.again)]);
    await eventually(() => expect(steps.once.length && steps.again.length).toBeTruthy());
    await crash();

    expect(await calls).toMatchObject([{ reason: { reason: 'interrupted' } }, { status: 'fulfilled' }]);
    expect(steps.once.filter((step) => step === 1)).toHaveLength(1);
    expect(steps.again.filter((step) => step === 1)).toHaveLength(2);
    expect(changes).toEqual(expect.arrayContaining(['tools', 'resources', 'prompts']));
  });
});

describe('a command', () => {
  it('starts on first use, is shared, sees only its own env, and ends with the app', async () => {
    process.env.APP_ONLY = 'private';
    const { options, started, alive } = command([EVERYTHING], { GIVEN: 'yes' });
    const { app, client } = await boot(options);
    expect(started()).toEqual([]);

    const results = await Promise.all([1, 2, 3].map(() => client.callTool('get-env')));
    delete process.env.APP_ONLY;
    expect(JSON.parse(textOf(results[0]))).toMatchObject({ GIVEN: 'yes' });
    expect(textOf(results[0])).not.toContain('APP_ONLY');
    // The other one was the probe for its era.
    expect([started().length, alive().length]).toEqual([2, 1]);

    const progress = jest.fn();
    const running = client.callTool(SLOW, { duration: 60, steps: 1200 }, { onProgress: progress }).catch((e) => e);
    await eventually(() => expect(progress).toHaveBeenCalled());
    await app.close();
    expect(alive()).toEqual([]);
    expect(await running).toMatchObject({ reason: 'interrupted' });
    await expect(client.listTools()).rejects.toThrow('the app has shut down');
    expect(started()).toHaveLength(2);
  });

  it.each([undefined, '2025'] as const)('that never answers ends with the app (era %s)', async (era) => {
    const { options, started, alive } = command(['-e', 'setTimeout(() => {}, 60000)']);
    const { app, client } = await boot({ ...options, era });
    const listing = client.listTools().catch((error) => error);
    await eventually(() => expect(started()).toHaveLength(1));
    await app.close();
    expect(alive()).toEqual([]);
    expect(await listing).toMatchObject({ name: 'McpClientError' });
  });

  it('that does not exist is named in the error', async () => {
    const { client } = await boot({ command: 'no-such-mcp-server' });
    await expect(client.listTools()).rejects.toThrow(/"up" is unavailable: spawn no-such-mcp-server ENOENT/);
  });
});
