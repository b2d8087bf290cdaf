import { until } from '../support/app';
import { textOf } from '../support/clients';
import { FORMS, taskClient } from '../support/tasks';
import { describeBackends } from './workshops';

describeBackends('the life of a task', (start) => {
  describe.each(FORMS)('in the %s form', (form) => {
    const begin = async (...options: Parameters<typeof start>) => {
      const shop = await start(...options);
      return { ...shop, client: await taskClient(form, shop.url) };
    };

    it('is there at once, shows its progress and ends with the result', async () => {
      const { client, bench } = await begin({ tasks: { ttlMs: 60_000, pollIntervalMs: 250 } });
      const taskId = await client.start('hold');
      const times = form === 'core' ? { ttl: 60_000, pollInterval: 250 } : { ttlMs: 60_000, pollIntervalMs: 250 };
      const first = await client.get(taskId);
      expect(first).toMatchObject({ taskId, status: 'working', ...times });
      expect(new Date(first.createdAt).toISOString()).toBe(first.createdAt);
      await client.reach(taskId, ({ statusMessage }) => statusMessage === 'Holding job');

      bench.open('job');
      expect(textOf((await client.outcome(taskId)).result)).toBe('done job');
      const last = await client.get(taskId);
      expect([last.status, last.statusMessage, last.createdAt]).toEqual(['completed', undefined, first.createdAt]);
      expect(last.lastUpdatedAt > first.createdAt).toBe(true);
    });

    it('gives structured content, and checks arguments before there is a task', async () => {
      const { client, tasks } = await begin();
      const text = expect.stringContaining('count');
      expect(await client.call('double', { count: 0 })).toMatchObject(
        form === 'core'
          ? { error: { code: -32602, message: text } }
          : { result: { isError: true, content: [{ text }] } },
      );
      expect(await tasks.list()).toEqual([]);
      const outcome = await client.outcome(await client.start('double', { count: 2 }));
      expect(outcome.result.structuredContent).toEqual({ count: 4 });
    });

    it("tells a tool's own error from a protocol error, and hides an unexpected one", async () => {
      const { client, logs } = await begin();
      const end = async (name: string) => {
        const taskId = await client.start('break_down', { name });
        return { ...(await client.outcome(taskId)), status: (await client.get(taskId)).status };
      };
      expect(await end('conflict')).toMatchObject({
        status: form === 'core' ? 'failed' : 'completed',
        result: { isError: true, content: [{ text: 'Out of stock' }] },
      });
      expect(await end('protocol')).toMatchObject({
        status: 'failed',
        error: { code: 4711, message: 'No such thing', data: { hint: 'none' } },
      });
      expect(textOf((await end('bug')).result)).toMatch(/^Internal error \(reference \w+\)$/);
      expect(logs).toEqual([expect.stringContaining('hunter2')]);
    });

    it('fails with an error that JSON cannot hold, and does not run again', async () => {
      const { client, bench } = await begin();
      const { error } = await client.outcome(await client.start('break_down', { name: 'circle' }));
      expect([error.code, bench.events]).toEqual([-32603, ['break circle']]);
    });

    it("is bound by its tool's timeoutMs, and not by limits.timeoutMs", async () => {
      const { client, bench } = await begin({ limits: { timeoutMs: 1500 } });
      const [held, brief] = [await client.start('hold'), await client.start('brief')];
      expect((await client.outcome(brief)).error.message).toContain('50 ms (timeoutMs)');
      const outcome = client.outcome(held);
      await new Promise((resolve) => setTimeout(resolve, 1600));
      bench.open('job');
      expect(textOf((await outcome).result)).toBe('done job');
      expect(bench.count('abort brief')).toBe(1);
    });

    it('aborts the handler when it is cancelled, and stays cancelled', async () => {
      const { client, bench, tasks } = await begin();
      const taskId = await client.start('hold');
      await until(() => bench.count('start job'));
      const { result } = await client.send('tasks/cancel', { taskId });
      expect(result.status).toBe(form === 'core' ? 'cancelled' : undefined);
      await until(() => bench.count('abort job'));

      expect(await tasks.complete(taskId, 'late')).toBe(false);
      expect((await client.send('tasks/cancel', { taskId })).error?.code).toBe(form === 'core' ? -32602 : undefined);
      expect((await client.get(taskId)).status).toBe('cancelled');
    });

    it('runs no more at once than allowed, and never one that was cancelled in the queue', async () => {
      const { client, bench } = await begin({ tasks: { concurrency: 1 } });
      const ids: string[] = [];
      for (const name of ['a', 'b', 'c']) ids.push(await client.start('hold', { name }));
      await client.send('tasks/cancel', { taskId: ids[1] });
      await until(() => bench.count('start a'));
      expect(bench.events).toEqual(['step a', 'start a']);
      ['a', 'b', 'c'].forEach((name) => bench.open(name));
      await client.outcome(ids[2]);
      expect(bench.events).toEqual(['step a', 'start a', 'step c', 'start c']);
    });

    it('expires, which aborts its handler and frees its place', async () => {
      const { client, bench, tasks } = await begin({ tasks: { ttlMs: 1500 }, limits: { maxTasks: 1 } });
      const taskId = await client.start('hold');
      const refused = await client.raw('tools/call', { name: 'hold', task: {} });
      expect([refused.status, refused.body.error.data]).toEqual([429, { limit: 'maxTasks', max: 1 }]);
      await until(() => bench.count('abort job'));
      expect((await client.send('tasks/get', { taskId })).error.code).toBe(-32602);
      expect(await tasks.list()).toEqual([]);
      await client.start('hold');
    });

    it.each([undefined, 7, '', '../x', `${'0'.repeat(9)}-${'0'.repeat(32)}`])('knows no task %p', async (taskId) => {
      const { client } = await begin();
      for (const method of ['tasks/get', 'tasks/cancel', form === 'core' ? 'tasks/result' : 'tasks/update']) {
        // The extension also has the id in a header, whose check comes first.
        expect([-32602, -32020]).toContain((await client.send(method, { taskId, inputResponses: {} })).error.code);
      }
    });
  });

  it('lets exactly one of many rival endings stand', async () => {
    const { url, tasks } = await start();
    const client = await taskClient('extension', url);
    const taskId = await client.start('outsource');
    const won = await Promise.all(
      Array.from({ length: 30 }, (_, n) => (n % 3 ? tasks.complete(taskId, { count: n }) : tasks.cancel(taskId))),
    );
    expect(won.filter(Boolean)).toHaveLength(1);
    const winner = won.indexOf(true);
    expect(await client.get(taskId)).toMatchObject(
      winner % 3 ? { status: 'completed', result: { structuredContent: { count: winner } } } : { status: 'cancelled' },
    );
  });
});
