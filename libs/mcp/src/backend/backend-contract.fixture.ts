import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../../../../test/support/app';
import { resolveLimits, type Limits } from '../protocol/limits';
import type { BackendState, McpBackend, Session, StreamEvent } from './backend';

export function session(id: string): Session {
  return { id, owner: 'ann', version: '2025-11-25', info: { name: 'é😀', version: '1' }, capabilities: { roots: {} } };
}

export function storedTask(taskId: string, ttlMs = 60_000) {
  return { format: 1, taskId, revision: 1, owner: 'ann', expiresAt: Date.now() + ttlMs };
}

/** Follows a stream, and collects what arrives. */
export async function follow({ sessions }: BackendState, id: string, stream: string, after?: number) {
  const events: StreamEvent[] = [];
  const following = await sessions.follow(id, stream, after, (event) => events.push(event));
  return { following, events, data: () => events.map((event) => event.data) };
}

/** Returns a function that opens backends, which are closed after each test. */
export function useBackends() {
  const opened: BackendState[] = [];
  afterEach(() => Promise.all(opened.splice(0).map((state) => state.close())));
  return async (backend: McpBackend, limits: Partial<Limits> = {}, namespace = 'shop') => {
    const state = await backend.open({ namespace, limits: resolveLimits(limits) });
    opened.push(state);
    return state;
  };
}

/** What every backend must do. `make` gives one that shares nothing with those before it. */
export function backendContract(make: () => McpBackend): void {
  const openBackend = useBackends();
  const open = (limits?: Partial<Limits>) => openBackend(make(), limits);
  const withSession = async (limits?: Partial<Limits>) => {
    const state = await open(limits);
    await state.sessions.create(session('s'));
    return state;
  };

  describe('sessions', () => {
    it('keeps a session and its log level until it is deleted', async () => {
      const { sessions } = await withSession();
      expect(await sessions.get('s')).toEqual(session('s'));
      await sessions.setLogLevel('s', 'error');
      expect(await sessions.get('s')).toEqual({ ...session('s'), logLevel: 'error' });
      await sessions.delete('s');
      expect(await sessions.get('s')).toBeUndefined();
    });

    it('ignores writes to a session that is gone', async () => {
      const state = await open();
      await state.sessions.setLogLevel('s', 'error');
      await state.sessions.subscribe('s', 'topic', 1);
      await state.sessions.append('s', 'main', { data: 'lost' });
      expect(await state.sessions.get('s')).toBeUndefined();
      expect((await follow(state, 's', 'main')).following).toBeUndefined();
    });

    it('refuses a session past maxSessions, until one is deleted', async () => {
      const { sessions } = await withSession({ maxSessions: 1 });
      expect(await sessions.create(session('t'))).toBe(false);
      await sessions.delete('s');
      expect(await sessions.create(session('t'))).toBe(true);
    });

    it('expires an idle session and frees its place, but keeps one that is used', async () => {
      const { sessions } = await withSession({ maxSessions: 2, sessionIdleMs: 1500 });
      await sessions.create(session('idle'));
      await eventually(async () => (await sessions.get('s')) !== undefined && sessions.create(session('new')));
      expect(await sessions.get('idle')).toBeUndefined();
      expect(await sessions.get('s')).toBeDefined();
    });

    it('broadcasts to subscribers alone, within the bound on topics', async () => {
      const state = await withSession();
      const { sessions } = state;
      await sessions.create(session('t'));
      const [s, t] = [await follow(state, 's', 'main'), await follow(state, 't', 'main')];
      expect(await sessions.subscribe('s', 'a', 1)).toBe(true);
      expect(await sessions.subscribe('s', 'a', 1)).toBe(true);
      expect(await sessions.subscribe('s', 'ab', 1)).toBe(false);
      await sessions.subscribe('t', 'ab', 1);
      await sessions.broadcast('a', 'main', 'first');
      await sessions.unsubscribe('s', 'a');
      await sessions.broadcast('a', 'main', 'unheard');
      expect(await sessions.subscribe('s', 'ab', 1)).toBe(true);
      await sessions.broadcast('ab', 'main', 'second');
      await eventually(() => expect([s.data(), t.data()]).toEqual([['first', 'second'], ['second']]));
    });

    it('gives a subscription its own data, counts it, and ends it with its topic', async () => {
      const state = await withSession();
      const { sessions } = state;
      const s = await follow(state, 's', 'main');
      const results = [];
      for (const data of [undefined, 'own', 'own', 'other']) results.push(await sessions.subscribe('s', 'a', 2, data));
      expect(results).toEqual([true, true, true, false]);
      await sessions.broadcast('a', 'main', 'first');
      await sessions.unsubscribe('s', 'a');
      await sessions.broadcast('a', 'main', 'unheard');
      expect(await sessions.subscribe('s', 'b', 1, 'last')).toBe(true);
      await sessions.broadcast('b', 'main', 'second');
      await eventually(() => expect(s.data()).toEqual(['first', 'own', 'last']));
    });
  });

  describe('streams', () => {
    it('replays after a place and goes on live, in order and once, until the last event', async () => {
      const state = await withSession();
      const append = (seq: number) => state.sessions.append('s', 'call', { data: `é ${seq}\n`, seq, last: seq === 40 });
      const writes = Array.from({ length: 20 }, (_, n) => append(n + 1));
      const reading = follow(state, 's', 'call', 5);
      for (let seq = 21; seq <= 40; seq++) await append(seq);
      await Promise.all(writes);
      const { events, following } = await reading;
      expect(following?.after).toBe(5);
      const expected = Array.from({ length: 35 }, (_, n) => ({ seq: n + 6, data: `é ${n + 6}\n`, last: n === 34 }));
      await eventually(() => expect(events).toEqual(expected));
      expect((await follow(state, 's', 'call', 39)).events).toEqual([expected[34]]);
      expect((await follow(state, 's', 'call', 40)).following).toBeUndefined();
      expect((await follow(state, 's', 'other', 0)).following).toBeUndefined();
    });

    it('starts at the present without a place, and ends with stop()', async () => {
      const state = await withSession();
      await state.sessions.append('s', 'main', { data: 'old' });
      const [staying, leaving] = [await follow(state, 's', 'main'), await follow(state, 's', 'main')];
      expect(staying.following?.after).toBe(1);
      leaving.following?.stop();
      await state.sessions.append('s', 'main', { data: 'new' });
      await eventually(() => expect(staying.events).toEqual([{ seq: 2, data: 'new', last: false }]));
      expect(leaving.events).toEqual([]);
    });

    it('resumes a stream that was followed before it had an event', async () => {
      const state = await withSession();
      (await follow(state, 's', 'main')).following?.stop();
      expect((await follow(state, 's', 'main', 0)).following?.after).toBe(0);
    });

    it('does not believe a reader that claims to be ahead', async () => {
      const state = await withSession();
      await state.sessions.append('s', 'main', { data: 'old' });
      const { data } = await follow(state, 's', 'main', 99);
      await state.sessions.append('s', 'main', { data: 'new' });
      await eventually(() => expect(data()).toEqual(['new']));
    });

    it('keeps replayEvents over all streams, and forgets only those that have ended', async () => {
      const state = await withSession({ replayEvents: 2 });
      await state.sessions.append('s', 'done', { data: '', seq: 1, last: true });
      await state.sessions.append('s', 'slow', { data: 'x', seq: 1 });
      for (const data of ['a', 'b', 'c']) await state.sessions.append('s', 'main', { data });
      expect((await follow(state, 's', 'main', 0)).data()).toEqual(['b', 'c']);
      expect((await follow(state, 's', 'done', 0)).following).toBeUndefined();
      expect((await follow(state, 's', 'slow', 1)).following?.after).toBe(1);
    });

    it('lets only other results push a result out of the buffer', async () => {
      const state = await withSession({ replayEvents: 2, replayBytes: 8 });
      const finish = async (name: string, data: string) => {
        await state.sessions.append('s', name, { data, seq: 2, last: true });
        for (let n = 0; n < 10; n++) await state.sessions.append('s', 'main', { data: `${n}` });
      };
      const kept = (...names: string[]) =>
        Promise.all(names.map(async (name) => (await follow(state, 's', name, 1)).data()));
      await finish('a', 'more than eight');
      expect(await kept('a', 'main')).toEqual([['more than eight'], ['8', '9']]);
      for (const name of ['b', 'c', 'd']) await finish(name, name);
      expect(await kept('a', 'b', 'c', 'd')).toEqual([[], [], ['c'], ['d']]);
    });

    it('bounds the streams that never end', async () => {
      const state = await withSession({ replayEvents: 2 });
      await state.sessions.append('s', 'main', { data: 'x' });
      const names = Array.from({ length: 20 }, (_, n) => `call${n}`);
      for (const name of names) await state.sessions.append('s', name, { data: 'x', seq: 1 });
      const known = await Promise.all(names.map(async (name) => (await follow(state, 's', name, 1)).following));
      expect(known.filter(Boolean)).toHaveLength(3);
      expect((await follow(state, 's', 'main', 1)).following?.after).toBe(1);
    });

    it('keeps replayBytes, counted in bytes, and always the newest event', async () => {
      const state = await withSession({ replayBytes: 8 });
      for (const data of ['éé', 'àà', 'üü']) await state.sessions.append('s', 'main', { data });
      expect((await follow(state, 's', 'main', 0)).data()).toEqual(['àà', 'üü']);
      await state.sessions.append('s', 'main', { data: 'more than eight' });
      expect((await follow(state, 's', 'main', 0)).data()).toEqual(['more than eight']);
    });

    it('drops events after replayMs, and goes on counting', async () => {
      const state = await withSession({ replayMs: 30 });
      await state.sessions.append('s', 'main', { data: 'old' });
      await eventually(async () => (await follow(state, 's', 'main', 0)).events.length === 0);
      expect((await follow(state, 's', 'main')).following?.after).toBe(1);
    });
  });

  describe('tasks', () => {
    it('refuses a task past maxTasks, until one is deleted or has expired', async () => {
      const { tasks } = await open({ maxTasks: 1 });
      await tasks.create(storedTask('a'));
      expect(await tasks.create(storedTask('b'))).toBe(false);
      await tasks.delete('a');
      expect(await tasks.create(storedTask('b', 50))).toBe(true);
      await eventually(() => tasks.create(storedTask('c')));
      expect(await tasks.list({ limit: 10 })).toMatchObject([{ taskId: 'c' }]);
    });
  });

  describe('queue', () => {
    it('runs each job once, and no more at a time than allowed', async () => {
      const { queue } = await open();
      const started: string[] = [];
      const ends: (() => void)[] = [];
      for (const taskId of ['a', 'a', 'b', 'c']) await queue.enqueue({ taskId, turn: 0 });
      queue.work(2, ({ taskId, turn }) => new Promise((end) => (started.push(taskId + turn), ends.push(end))));
      await eventually(() => started.length >= 2);
      await queue.enqueue({ taskId: 'a', turn: 0 });
      await queue.enqueue({ taskId: 'a', turn: 1 });
      expect(started).toEqual(['a0', 'b0']);
      await eventually(() => (ends.shift()?.(), started.includes('a1') && ends.length === 0));
      expect(started).toEqual(['a0', 'b0', 'c0', 'a1']);
    });

    it('brings a job again when its run rejects', async () => {
      const { queue } = await open();
      const run = jest.fn().mockRejectedValueOnce(new Error('not now')).mockResolvedValue(undefined);
      queue.work(1, run);
      await queue.enqueue({ taskId: 'a', turn: 3 });
      await eventually(() => expect(run).toHaveBeenNthCalledWith(2, { taskId: 'a', turn: 3 }, expect.anything()));
    });

    it('runs a job outside the async context that enqueued it', async () => {
      const { queue } = await open();
      const request = new AsyncLocalStorage<string>();
      const seen = new Promise((resolve) => queue.work(1, async () => resolve(request.getStore() ?? 'outside')));
      await request.run('inside', () => queue.enqueue({ taskId: 'a', turn: 0 }));
      expect(await seen).toBe('outside');
    });

    it('pauses without waiting for a running job, and takes no other', async () => {
      const { queue } = await open();
      let end = () => {};
      const run = jest.fn(() => new Promise<void>((resolve) => (end = resolve)));
      queue.work(5, run);
      await queue.enqueue({ taskId: 'a', turn: 0 });
      await eventually(() => run.mock.calls.length > 0);
      await queue.pause();
      await queue.enqueue({ taskId: 'b', turn: 0 });
      end();
      await sleep(100);
      expect(run).toHaveBeenCalledTimes(1);
    });
  });

  describe('rate limits', () => {
    it('counts by name and key', async () => {
      const state = await open();
      const limiter = state.rateLimiter('calls', 1, 60_500);
      await limiter.consume('ann');
      await expect(limiter.consume('ann')).rejects.toMatchObject({ remainingPoints: 0 });
      expect((await limiter.consume('bob')).msBeforeNext).toBe(60_500);
      await state.rateLimiter('other', 1, 60_000).consume('ann');
    });
  });
}
