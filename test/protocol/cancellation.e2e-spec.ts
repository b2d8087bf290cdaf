import { until } from '../support/app';
import { said } from '../support/caller';
import { describeRoutes } from './servers';

describeRoutes((route) => {
  const { era, transport } = route;
  const startWaiting = async (tool = 'wait', id?: unknown) => {
    const started = route.caller.startTool(tool, { tag: route.tag }, id);
    await route.caller.noted(route.tag, 'waiting');
    return started;
  };

  it('aborts the signal of a cancelled call, and sends no more for it', async () => {
    const { caller, tag } = route;
    const id = await startWaiting('wait', 0);
    caller.cancel(id);
    await caller.noted(tag, 'aborted');
    await caller.request('test/open', { tag });
    await caller.noted(tag, 'finished');
    expect(caller.replied(id)).toBeUndefined();
    expect(caller.heard('notifications/progress').filter(({ progress }) => progress > 1)).toEqual([]);
  });

  it.each(['endless', 'spinning'])('stops what %s returned', async (tool) => {
    route.caller.cancel(await startWaiting(tool));
    await route.caller.noted(route.tag, 'stopped');
    expect(await route.caller.journal(route.tag)).toEqual(['waiting', 'stopped']);
  });

  it('ignores a cancellation that is malformed, or names another id', async () => {
    const { caller, tag } = route;
    const id = await startWaiting();
    for (const params of [undefined, { requestId: null }, { requestId: `${id}` }, { requestId: id + 1e6 }]) {
      caller.notify('notifications/cancelled', params);
    }
    await caller.journal(tag);
    await caller.request('test/open', { tag });
    expect(said(await caller.reply(id))).toBe('done');
    expect(caller.messages.filter(({ error }) => error)).toEqual([]);
  });

  it('lets the app list the running calls and cancel one', async () => {
    const { caller, tag } = route;
    const running = async () => (await caller.request('test/calls')).result.calls;
    await until(async () => (await running()).length === 0);
    const id = await startWaiting();
    const [call, ...others] = await running();
    expect([call, others]).toMatchObject([{ method: 'tools/call', name: 'wait' }, []]);
    expect(call.sessionId).toBe((await caller.request('test/client')).result.sessionId);

    expect((await caller.request('test/cancel', { tag: call.id })).result.cancelled).toBe(true);
    expect((await caller.reply(id)).error).toEqual({ code: -31499, message: 'An operator said no' });
    expect(await caller.journal(tag)).toEqual(['waiting', 'aborted: An operator said no']);
    expect((await caller.request('test/cancel', { tag: call.id })).result.cancelled).toBe(false);
    expect(await running()).toEqual([]);
  });

  if (era === '2025' || transport !== 'http') {
    it("gives the handler the client's reason, as one line", async () => {
      route.caller.notify('notifications/cancelled', { requestId: await startWaiting(), reason: 'Too\nslow' });
      expect(await route.caller.noted(route.tag, 'aborted')).toBe('aborted: The client cancelled: "Too\\nslow"');
    });
  }

  if (transport === 'stdio') return;

  it("keeps one caller from cancelling another's request of the same id", async () => {
    const { caller, tag } = route;
    const id = await startWaiting();
    const other = await route.another();
    other.startTool('wait', { tag: `${tag}-other` }, id);
    await other.noted(`${tag}-other`, 'waiting');
    other.notify('notifications/cancelled', { requestId: id });
    other.cancel(id);
    await other.noted(`${tag}-other`, 'aborted');
    await caller.request('test/open', { tag });
    expect(said(await caller.reply(id))).toBe('done');
  });

  const survives = era === '2025' && transport === 'http';
  it(`${survives ? 'finishes' : 'cancels'} the call of a client that disconnects`, async () => {
    const { caller, tag } = route;
    await startWaiting();
    await caller.channel.close();
    const other = await route.another();
    if (!survives) return expect(await other.noted(tag, 'aborted')).toMatch(/went away|ended/);
    await other.request('test/open', { tag });
    expect(await other.journal(tag)).toEqual(['waiting', 'finished']);
  });
});
