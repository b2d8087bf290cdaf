import { once } from 'node:events';
import { Logger } from '@nestjs/common';
import { Cluster, Redis } from 'ioredis';
import { eventually } from '../../../test/support/app';
import { describeRedis, RedisCable, useRedis } from '../../../test/support/redis';
import {
  backendContract,
  follow,
  session,
  storedTask,
  useBackends,
} from '../../mcp/src/backend/backend-contract.fixture';
import { checkTaskStore } from '../../testing/src/task-store-contract';
import { redisBackend } from '.';
import { loadBullMq } from './load-peer';

const OUTAGE = { status: 503, data: { retryable: true }, message: expect.stringContaining('Redis') };

describe('redisBackend options', () => {
  it.each([
    [{}, 'given neither'],
    [{ url: 'redis://a', client: {} }, 'given both'],
    [{ url: 'redis://:hunter2@a:port' }, '`url` must look like'],
    [{ url: 'localhost:6379' }, '`url` must look like'],
    [{ url: 'redis://a', prefix: '' }, '`prefix`'],
    [{ client: {} }, 'an ioredis client'],
  ])('refuses %j', (options: any, message) => {
    expect(() => redisBackend(options)).toThrow(message);
    expect(() => redisBackend(options)).not.toThrow('hunter2');
  });

  it('refuses a cluster', () => {
    expect(() => redisBackend({ client: new Cluster([], { lazyConnect: true }) as any })).toThrow('Redis Cluster');
  });

  it('names a peer that is missing', () => {
    jest.doMock('bullmq', () => {
      throw Object.assign(new Error("Cannot find module 'bullmq'"), { code: 'MODULE_NOT_FOUND' });
    });
    expect(loadBullMq).toThrow('Run: npm install bullmq');
    jest.dontMock('bullmq');
  });
});

describeRedis('redisBackend', () => {
  const redis = useRedis();
  const open = useBackends();
  let logs: string[];
  let prefix: string;
  const replica = (url = redis.url, limits = {}) => open(redisBackend({ url, prefix }), limits);
  const keys = () => redis.client.keys(`${prefix}:*`);

  beforeEach(() => {
    prefix = redis.prefix();
    logs = [];
    const log = (message: string) => void logs.push(message);
    Logger.overrideLogger({ log, warn: log, error: log });
  });

  backendContract(() => redisBackend({ url: redis.url, prefix }));

  it('passes checkTaskStore, and leaves no key behind', async () => {
    await checkTaskStore((await replica()).tasks);
    expect(await keys()).toEqual([]);
  });

  it('shares sessions, events and counts between replicas, and each hears only the others', async () => {
    const [a, b] = [await replica(), await replica()];
    const heard: object[] = [];
    a.bus.listen((message) => heard.push({ a: message }));
    b.bus.listen((message) => heard.push({ b: message }));
    await a.sessions.create(session('s'));
    const [onA, onB] = [await follow(a, 's', 'main'), await follow(b, 's', 'main')];
    await a.bus.publish({ n: 1 });
    await a.sessions.append('s', 'main', { data: 'x' });
    await eventually(() => expect([onA.data(), onB.data()]).toEqual([['x'], ['x']]));
    expect(heard).toEqual([{ b: { n: 1 } }]);
    await a.rateLimiter('calls', 1, 60_000).consume('ann');
    await expect(b.rateLimiter('calls', 1, 60_000).consume('ann')).rejects.toMatchObject({ consumedPoints: 2 });
  });

  it('keeps apart another namespace, prefix or database', async () => {
    const otherDb = new URL(redis.url);
    otherDb.pathname = otherDb.pathname === '/1' ? '/2' : '/1';
    const own = await replica();
    await own.sessions.create(session('s'));
    for (const other of [
      await open(redisBackend({ url: redis.url, prefix }), {}, 'admin'),
      await open(redisBackend({ url: redis.url, prefix: redis.prefix() })),
      await replica(otherDb.href),
    ]) {
      const heard: object[] = [];
      own.bus.listen((message) => heard.push(message));
      await other.bus.publish({ from: 'stranger' });
      await (await replica()).bus.publish({ from: 'replica' });
      await eventually(() => expect(heard).toEqual([{ from: 'replica' }]));
      expect(await other.sessions.get('s')).toBeUndefined();
    }
  });

  it("takes a client's settings and key prefix, and leaves it open", async () => {
    const client = new Redis(redis.url, { keyPrefix: `${prefix}:` });
    const state = await open(redisBackend({ client }));
    await state.sessions.create(session('s'));
    const ran = new Promise((resolve) => state.queue.work(1, async (job) => resolve(job)));
    await state.queue.enqueue({ taskId: 'a', turn: 0 });
    expect(await ran).toEqual({ taskId: 'a', turn: 0 });
    await state.close();
    expect(await client.exists('mcp:shop:session:s')).toBe(1);
    await client.quit();
  });

  it('leaves no key of what has expired, though no replica runs', async () => {
    const state = await replica(redis.url, { sessionIdleMs: 500 });
    await state.sessions.create(session('s'));
    await state.sessions.subscribe('s', 'topic', 1);
    await state.sessions.append('s', 'main', { data: 'x' });
    await state.tasks.create(storedTask('a', 500));
    await state.close();
    await eventually(async () => expect(await keys()).toEqual([]));
  });

  it('frees the subscriptions of an expired session while others live on', async () => {
    const [brief, lasting] = [await replica(redis.url, { sessionIdleMs: 1000 }), await replica()];
    await brief.sessions.create(session('s'));
    await brief.sessions.subscribe('s', 'topic', 1);
    await lasting.sessions.create(session('t'));
    expect(await redis.client.zcard(`${prefix}:shop:subscriptions`)).toBe(2);
    await eventually(async () => (await redis.client.exists(`${prefix}:shop:session:s`)) === 0);
    await lasting.sessions.create(session('u'));
    expect(await redis.client.zcard(`${prefix}:shop:subscriptions`)).toBe(0);
  });

  describe('stored forms', () => {
    it('opens a session and its events in format 1', async () => {
      await redis.client.hset(`${prefix}:shop:session:s`, {
        format: '1',
        session: '{"id":"s","owner":"ann","version":"2025-11-25","capabilities":{"roots":{}}}',
        logLevel: 'error',
        streams: '1',
        's:main': '{"seq":7,"ended":false,"counted":true,"buffered":1}',
        dropped: '6',
        added: '7',
        bytes: '2',
        'e:7': '{}',
        'm:7': `{"stream":"main","seq":7,"last":false,"at":${Date.now()},"bytes":2}`,
      });
      const state = await replica();
      expect(await state.sessions.get('s')).toEqual({ ...session('s'), info: undefined, logLevel: 'error' });
      const { data } = await follow(state, 's', 'main', 6);
      const channel = `${prefix}:shop:db${redis.client.options.db}:stream:s main`;
      await redis.client.publish(channel, '1 8 0 {"a": 1}');
      await eventually(() => expect(data()).toEqual(['{}', '{"a": 1}']));
    });

    it('refuses a session of a newer format, and leaves it as it is', async () => {
      const key = `${prefix}:shop:session:s`;
      await redis.client.hset(key, { format: '2' });
      const { sessions } = await replica();
      await expect(sessions.get('s')).rejects.toThrow(/has format 2, .* Upgrade this replica/);
      await expect(sessions.append('s', 'main', { data: 'x' })).rejects.toThrow('has format 2');
      expect(await redis.client.hgetall(key)).toEqual({ format: '2' });
    });

    it('hears a message in format 1, and reports one of a newer format', async () => {
      const heard: object[] = [];
      (await replica()).bus.listen((message) => heard.push(message));
      const channel = `${prefix}:shop:db${redis.client.options.db}:bus`;
      await redis.client.publish(channel, '{"format":2}');
      await redis.client.publish(channel, '{"format":1,"from":"other","message":{"n":1}}');
      await eventually(() => expect(heard).toEqual([{ n: 1 }]));
      expect(logs).toEqual([expect.stringContaining('has format 2')]);
    });

    it('runs a job in format 1, and leaves one of a newer format in the queue', async () => {
      const { Queue } = await import('bullmq');
      const queue = new Queue('jobs', { connection: redis.client, prefix: `${prefix}:shop` });
      const newer = await queue.add('task', { format: 2 }, { attempts: 9, backoff: 60_000 });
      await queue.add('task', JSON.parse('{"format":1,"taskId":"a","turn":2}'));
      const state = await replica();
      expect(await new Promise((ran) => state.queue.work(1, async (job) => ran(job)))).toEqual({
        taskId: 'a',
        turn: 2,
      });
      expect(await newer.getState()).toBe('delayed');
      expect(logs).toEqual([expect.stringContaining('has format 2')]);
      await queue.close();
    });
  });

  it('renews the lock of a running job, and tells the job once the lock is lost', async () => {
    const state = await replica();
    await state.queue.enqueue({ taskId: 'a', turn: 0 });
    const abandon = await new Promise<AbortSignal>((started) =>
      state.queue.work(1, async (_job, signal) => {
        started(signal);
        await once(signal, 'abort');
      }),
    );
    const lock = `${prefix}:shop:jobs:a.0:lock`;
    await redis.client.persist(lock);
    await eventually(async () => expect(await redis.client.pttl(lock)).toBeGreaterThan(0));
    expect(abandon.aborted).toBe(false);

    await redis.client.del(lock);
    await once(abandon, 'abort');
    expect(logs).toContainEqual(expect.stringContaining('could not renew lock for job a.0'));
  });

  describe('in an outage', () => {
    let cable: RedisCable;
    beforeEach(async () => void (cable = await RedisCable.to(redis.url)));
    afterEach(() => cable.close());

    it.each(['cut', 'hang'] as const)('fails fast, logs once, recovers and catches up (%s)', async (fault) => {
      const [state, other] = [await replica(cable.url), await replica()];
      const ran: string[] = [];
      const heard: object[] = [];
      state.bus.listen((message) => heard.push(message));
      state.queue.work(1, async ({ taskId }) => void ran.push(taskId));
      await state.sessions.create(session('s'));
      const { data } = await follow(state, 's', 'main');

      cable[fault]();
      for (const operation of [
        () => state.sessions.get('s'),
        () => state.sessions.follow('s', 'main', 0, () => {}),
        () => state.tasks.get('a'),
        () => state.queue.enqueue({ taskId: 'refused', turn: 0 }),
        () => state.bus.publish({}),
        () => state.rateLimiter('calls', 1, 1000).consume('ann'),
      ]) {
        await expect(operation()).rejects.toMatchObject(OUTAGE);
      }
      await other.sessions.append('s', 'main', { data: 'missed' });

      cable.mend();
      await eventually(() => state.queue.enqueue({ taskId: 'later', turn: 0 }));
      await eventually(() => expect(data()).toEqual(['missed']));
      await other.sessions.append('s', 'main', { data: 'live' });
      await other.bus.publish({ n: 1 });
      await eventually(() => expect([data(), heard, ran]).toEqual([['missed', 'live'], [{ n: 1 }], ['later']]));
      expect(logs).toEqual([expect.stringContaining('is unavailable'), expect.stringContaining('available again')]);
    });

    it.each(['cut', 'hang'] as const)('opens while Redis is away (%s), and works once it is there', async (fault) => {
      cable[fault]();
      const state = await replica(cable.url);
      const ran = new Promise((resolve) => state.queue.work(1, async (job) => resolve(job)));
      await expect(state.queue.enqueue({ taskId: 'a', turn: 0 })).rejects.toMatchObject(OUTAGE);
      cable.mend();
      await eventually(() => state.queue.enqueue({ taskId: 'b', turn: 0 }));
      expect(await ran).toEqual({ taskId: 'b', turn: 0 });
    });

    it('closes every connection while Redis hangs and a job runs', async () => {
      const state = await replica(cable.url);
      const running = new Promise((started) => state.queue.work(1, () => new Promise(started)));
      await state.queue.enqueue({ taskId: 'a', turn: 0 });
      await running;
      cable.hang();
      await state.close();
      await eventually(() => expect(cable.connections).toBe(0));
    });

    it('logs why a login fails, without the password', async () => {
      const url = new URL(redis.url);
      Object.assign(url, { username: 'nobody', password: 'hunter2' });
      const state = await replica(url.href);
      await expect(state.sessions.get('s')).rejects.toMatchObject(OUTAGE);
      expect(logs).toEqual([expect.stringContaining('WRONGPASS')]);
      expect(logs[0]).not.toContain('hunter2');
    });
  });
});
