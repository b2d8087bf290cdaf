import { NotFoundException } from '@nestjs/common';
import { until } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { FORMS, taskClient } from '../support/tasks';
import { modernRequest, send } from '../support/wire';
import { as, AUTH, describeBackends, outsourced } from './workshops';

describeBackends('McpTasks', (start) => {
  const begin = async (...options: Parameters<typeof start>) => {
    const shop = await start(...options);
    return { ...shop, client: await taskClient('extension', shop.url) };
  };

  it('leaves a call to outside work, which reports and completes it', async () => {
    const { client, tasks, bench } = await begin();
    const taskId = await client.start('outsource');
    expect([await outsourced(bench), (await tasks.list()).length]).toEqual([taskId, 1]);
    expect(await tasks.update(taskId, 'x'.repeat(5000))).toBe(true);
    expect(await client.get(taskId)).toMatchObject({ status: 'working', statusMessage: 'x'.repeat(1000) });

    await expect(tasks.complete(taskId, { count: 'none' })).rejects.toThrow('breaks its output');
    expect(await tasks.complete(taskId, { count: 3, internal: true })).toBe(true);
    expect((await client.get(taskId)).result.structuredContent).toEqual({ count: 3 });
    const later = [tasks.complete(taskId, { count: 4 }), tasks.fail(taskId, new NotFoundException())];
    expect(await Promise.all([...later, tasks.update(taskId, 'a'), tasks.cancel(taskId)])).not.toContain(true);
  });

  it('fails a task as a thrown error would', async () => {
    const { client, tasks, logs } = await begin();
    const [known, unexpected] = [await client.start('outsource'), await client.start('outsource')];
    await tasks.fail(known, new NotFoundException('No such parcel'));
    await tasks.fail(unexpected, new Error('password=hunter2'));
    expect((await client.get(known)).result).toMatchObject({ isError: true, content: [{ text: 'No such parcel' }] });
    const { status, error } = await client.get(unexpected);
    expect([status, error.message]).toEqual(['failed', `Internal error (reference ${error.data.reference})`]);
    expect(logs).toEqual([expect.stringContaining('hunter2')]);
  });

  it.each(FORMS)('hands over the task that a tool already runs as, and frees the worker (%s)', async (form) => {
    const { url, tasks, bench } = await start({ tasks: { concurrency: 1 } });
    const client = await taskClient(form, url);
    const taskId = await client.start('outsource_from_task');
    expect(await outsourced(bench)).toBe(taskId);
    await client.outcome(await client.start('double', { count: 1 }));
    expect(await tasks.complete(taskId, 'from outside')).toBe(true);
    expect(textOf((await client.outcome(taskId)).result)).toBe('from outside');
  });

  it.each(ERAS)('lets a %s client that knows no tasks wait, past limits.timeoutMs', async (era) => {
    const { url, tasks, bench } = await start({ limits: { timeoutMs: 1000 } });
    const result = (await connect(era, url)).call('outsource');
    const taskId = await outsourced(bench);
    await new Promise((resolve) => setTimeout(resolve, 1100));
    await tasks.complete(taskId, { count: 3 });
    expect((await result).structuredContent).toEqual({ count: 3 });
  });

  it('cancels the task when the client that waits for it goes away', async () => {
    const { url, tasks, bench } = await start();
    const leave = new AbortController();
    const reply = send(url, ...modernRequest('tools/call', { name: 'outsource' }), leave.signal);
    const taskId = await outsourced(bench);
    leave.abort();
    await expect(reply).rejects.toThrow();
    await until(async () => (await tasks.get(taskId))!.status === 'cancelled');
  });

  it.each([
    ['conflict', 'completed', { result: { isError: true, content: [{ text: 'Out of stock' }] } }],
    ['protocol', 'cancelled', { error: { code: 4711 } }],
    ['question', 'cancelled', { error: { code: -32603 } }],
  ])('leaves no task working when the handler goes on to a %s', async (name, status, reply) => {
    const { client, tasks, bench, logs } = await begin();
    expect(await client.call('outsource', { name })).toMatchObject(reply);
    const taskId = await outsourced(bench);
    await until(async () => (await tasks.get(taskId))!.status === status);
    expect(logs).toEqual(name === 'question' ? [expect.stringContaining('Ask it first')] : []);
  });

  it("gets and lists everyone's tasks, or one user's", async () => {
    const { url, tasks } = await start({ auth: AUTH });
    const ids: string[] = [];
    for (const name of ['ann', 'bob', 'ann']) {
      ids.push(await (await taskClient('extension', url, as(name))).start('outsource'));
    }
    const listed = async (query?: object) => (await tasks.list(query)).map(({ taskId }) => taskId);
    expect(await tasks.get(ids[1])).toEqual({
      taskId: ids[1],
      tool: 'outsource',
      status: 'working',
      user: { id: 'bob', scopes: ['work'] },
      createdAt: expect.any(Date),
      updatedAt: expect.any(Date),
      expiresAt: expect.any(Date),
    });
    expect(await listed()).toEqual(ids);
    expect(await listed({ user: { id: 'ann' } })).toEqual([ids[0], ids[2]]);
    expect(await listed({ after: ids[0], limit: 1 })).toEqual([ids[1]]);
    expect(await listed({ user: undefined })).toEqual([]);
    await expect(tasks.list({ limit: 0 })).rejects.toThrow('limit must be a positive whole number');
    expect(await tasks.get('../other')).toBeUndefined();
  });

  it.each(['cancel', 'delete'] as const)('can %s a running task, which ends the wait for it', async (action) => {
    const { url, tasks, bench } = await start();
    const client = await taskClient('core', url);
    const taskId = await client.start('hold');
    const outcome = client.outcome(taskId);
    await until(() => bench.count('start job'));
    expect([await tasks[action](taskId), await tasks[action](taskId)]).toEqual([true, false]);
    expect((await outcome).error.message).toMatch(action === 'cancel' ? 'was cancelled' : 'Unknown task');
    await until(() => bench.count('abort job'));
  });
});
