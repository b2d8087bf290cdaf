import { McpError } from 'nestjs-mcp-module';
import { eventually } from '../support/app';
import { textOf } from '../support/clients';
import { ERAS, introduce, ownUpstream } from './own-server';
import { boot, collect } from './upstreams';

describe.each(ERAS)('an upstream of this package in the %s era', (era) => {
  async function setUp(options = {}, server = {}) {
    const upstream = await ownUpstream({ tasks: { pollIntervalMs: 20 }, ...server });
    return { ...upstream, ...(await boot({ url: upstream.url, era: era === '2025' ? era : undefined, ...options })) };
  }

  it('is spoken to in that era, with its key', async () => {
    const { client } = await setUp({ headers: { 'x-api-key': 'key' } }, { auth: { apiKey: 'key' } });
    const seen = JSON.parse(textOf(await client.callTool('inspect', { region: 'eu' })));
    expect(seen.client.protocolVersion).toMatch(era);
    expect(seen.headers['mcp-param-region']).toBe(era === '2026' ? 'eu' : undefined);
  });

  it('lists all pages, keeps them, and drops them on a change', async () => {
    const { client, registry } = await setUp({ ttlMs: 60_000 }, { limits: { pageSize: 3 } });
    const changes = collect(client.listChanged);
    expect(await client.listTools()).toHaveLength(8);
    let added = 0;
    await eventually(() => {
      if (!changes.length) registry.addTool({ name: `new_${added++}`, handler: () => '' });
      expect(changes).toContain('tools');
    });
    await eventually(async () => expect(await client.listTools()).toHaveLength(8 + added));
  });

  it('tells of a resource that changed', async () => {
    const { client, notifier } = await setUp();
    const updates = collect(client.watchResource('notes://1'));
    await eventually(() => {
      notifier.resourceUpdated('notes://1');
      expect(updates).toContain('notes://1');
    });
  });

  it('has the questions of a tool, a task and a prompt answered', async () => {
    const { client, seen } = await setUp({ elicit: introduce });
    expect(textOf(await client.callTool('greet'))).toBe('Hello Ada Lovelace');
    expect(textOf(await client.callTool('greet_later'))).toBe('Hello Ada Lovelace');
    expect((await client.getPrompt('welcome')).messages).toMatchObject([{ content: { text: 'Hello Ada Lovelace' } }]);
    expect(seen.started).toBe(3);
  });

  it('is not shown the error of an option that fails to answer', async () => {
    const { client } = await setUp({ elicit: () => Promise.reject(new Error('db password')) });
    const outcome = await client.callTool('greet').then(JSON.stringify, (error) => error);
    // A 2025 upstream waits for an answer and is sent an error; a 2026 one is never called again.
    if (era === '2025') expect(String(outcome)).not.toMatch(/password|Hello/);
    else expect(outcome).toMatchObject({ message: 'db password' });
  });

  it('runs a task on request, which another app can await', async () => {
    const { client, url } = await setUp({ token: () => 'key' }, { auth: { bearer: 'key' } });
    const onTask = jest.fn();
    expect(textOf(await client.callTool('report', {}, { onTask }))).toBe('reported');
    expect(onTask).not.toHaveBeenCalled();
    expect(textOf(await client.callTool('report', {}, { onTask, task: true }))).toBe('reported');
    const other = await boot({ url, era, token: () => 'key' });
    expect(textOf(await other.client.awaitTask(onTask.mock.calls[0][0].taskId))).toBe('reported');
    await expect(other.client.awaitTask('none')).rejects.toMatchObject({ reason: 'rejected', code: -32602 });
  });

  it('fails a call whose task fails', async () => {
    const { client, registry } = await setUp();
    registry.addTool({ name: 'fail', task: 'required', handler: () => Promise.reject(new McpError(42, 'No')) });
    await expect(client.callTool('fail')).rejects.toMatchObject({ reason: 'rejected', code: 42, detail: 'No' });
  });

  it.each(['hang', 'hang_later'])('stops %s when the subscriber leaves', async (name) => {
    const { client, seen } = await setUp();
    const events = jest.fn();
    const subscription = client.observeTool(name).subscribe(events);
    await eventually(() => expect(seen.started && events.mock.calls.length).toBeTruthy());
    subscription.unsubscribe();
    await eventually(() => expect(seen).toEqual({ started: 1, cancelled: 1 }));
  });
});
