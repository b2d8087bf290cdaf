import type { McpModuleOptions } from 'nestjs-mcp-module';
import { redisBackend } from 'nestjs-mcp-module/redis';
import { PLATFORMS, start, until } from '../support/app';
import { describeRedis, useRedis } from '../support/redis';
import { openSocket } from '../support/sockets';
import { modernRequest, openSession, post, request, send } from '../support/wire';
import { ANY_TOKEN, as, desk } from './desk';

const OPTIONS: McpModuleOptions = {
  auth: ANY_TOKEN,
  transports: ['http', 'sse', 'websocket'],
  limits: { maxSessionsPerCaller: 2, maxStreamsPerCaller: 3 },
};

/** `one` and `other` are the same server, or two of its replicas. */
async function expectLimits(one: string, other: string) {
  const headers = as('ann');
  const [first, second] = [await openSession(one, { headers }), await openSession(other, { headers })];
  await expect(openSession(one, { headers })).rejects.toThrow(/429.*"limit":"maxSessionsPerCaller","max":2/);
  await openSession(one, { headers: as('bob') });
  await fetch(one, { method: 'DELETE', headers: second.headers });
  await openSession(other, { headers });

  const [body, own] = modernRequest('subscriptions/listen', { notifications: {} });
  const listen = (url: string, user: string) => send(url, body, { ...own, ...as(user) });
  const open = [
    await listen(one, 'ann'),
    await fetch(other, { headers: first.headers }),
    await fetch(`${one}/sse`, { headers }),
  ];
  const refused = await listen(other, 'ann');
  expect([refused.status, await refused.text()]).toEqual([429, expect.stringContaining('limits.maxStreamsPerCaller')]);
  await expect(openSocket(other, headers)).rejects.toThrow('429');
  open.push(await listen(other, 'bob'), await fetch(other, { headers: first.headers }));
  expect(open.map(({ status }) => status)).toEqual([200, 200, 200, 200, 200]);
  await open[0].body!.cancel();
  await until(async () => (await listen(other, 'ann')).status === 200);
}

it('limits the sessions and streams of each caller', async () => {
  const { url } = await start('express', desk(OPTIONS));
  await expectLimits(url, url);
});

describeRedis('over replicas', () => {
  const redis = useRedis();
  const replica = (prefix: string, limits = OPTIONS.limits) =>
    start('fastify', desk({ ...OPTIONS, limits, secret: 'shared', backend: redisBackend({ url: redis.url, prefix }) }));

  it('limits the sessions and streams of each caller', async () => {
    const prefix = redis.prefix();
    await expectLimits((await replica(prefix)).url, (await replica(prefix)).url);
  });

  it('counts a stream for as long as its replica renews it, and a session until it expires', async () => {
    const prefix = redis.prefix();
    const limits = { maxStreamsPerCaller: 1, maxSessionsPerCaller: 1, keepAliveMs: 100, sessionIdleMs: 100 };
    const { url } = await replica(prefix, limits);
    const headers = as('ann');
    const stream = await fetch(`${url}/sse`, { headers });
    const key = await until(async () => (await redis.client.keys(`${prefix}:*:streams*`))[0]);
    const expiry = async () => Number((await redis.client.zrangebyscore(key, '-inf', '+inf', 'WITHSCORES'))[1]);
    const first = await expiry();
    await until(async () => (await expiry()) > first);
    expect(await redis.client.pttl(key)).not.toBe(-1);
    await stream.body!.cancel();
    await openSession(url, { headers });
    await until(() => openSession(url, { headers }).catch(() => undefined));
  });
});

describe.each(PLATFORMS)('a body of many values on %s', (platform) => {
  const nested = (count: number) =>
    `{"jsonrpc":"2.0","id":1,"method":"ping","params":{"a":[${Array(count)
      .fill('['.repeat(40) + ']'.repeat(40))
      .join()}]}}`;

  it('is not parsed for a caller who is refused, nor for anyone beyond maxValues', async () => {
    const { url } = await start(platform, desk({ auth: ANY_TOKEN }));
    const [allowed, excessive] = [nested(1000), nested(50_000)];
    const parse = jest.spyOn(JSON, 'parse');
    const parsed = () => parse.mock.calls.filter(([text]) => text.length >= allowed.length).length;
    try {
      expect((await post(url, allowed)).status).toBe(401);
      expect((await post(url, allowed, { ...as('ann'), origin: 'https://elsewhere.example' })).status).toBe(403);
      expect((await post(url, excessive, as('ann'))).body.error.data).toEqual({ limit: 'maxValues', max: 750_000 });
      expect(parsed()).toBe(0);
      expect([(await post(url, allowed, as('ann'))).body.result, parsed()]).toEqual([{}, 1]);
    } finally {
      parse.mockRestore();
    }
    expect((await post(url, request('ping', { text: '[,'.repeat(600_000) }), as('ann'))).status).toBe(200);
  });

  it("is there for the app's guards", async () => {
    const canActivate = (context: any) => context.switchToHttp().getRequest().body.params.a.length === 1000;
    const { url } = await start(platform, desk(), { setup: (app) => app.useGlobalGuards({ canActivate }) });
    expect([(await post(url, nested(1000))).status, (await post(url, nested(999))).status]).toEqual([200, 403]);
  });
});
