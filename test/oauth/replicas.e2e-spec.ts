import type { McpModuleOptions } from 'nestjs-mcp-module';
import { type AppLoginOptions, McpGrants } from 'nestjs-mcp-module/oauth';
import { redisBackend } from 'nestjs-mcp-module/redis';
import { type Platform, start, until } from '../support/app';
import { describeRedis, RedisCable, useRedis } from '../support/redis';
import { Browser, OAuthClient, proxyTo, shopOf } from './support';

describeRedis('appLogin on Redis', () => {
  const redis = useRedis();
  let prefix: string;
  beforeEach(() => void (prefix = redis.prefix()));

  type Options = McpModuleOptions & { url?: string; login?: Partial<AppLoginOptions> };
  async function replica({ url = redis.url, login, ...options }: Options = {}, platform: Platform = 'fastify') {
    const root = shopOf(login, { secret: 'first', backend: redisBackend({ url, prefix }), ...options });
    return start(platform, root);
  }
  const records = async (kind = '') => redis.client.keys(`${prefix}:*:record1:${kind}*`);

  it('takes each step of a flow on another replica, and a revocation on one holds on all', async () => {
    const [one, other] = [await replica(), await replica({}, 'express')];
    const client = new OAuthClient(proxyTo(one, other));
    const { body } = await client.refresh((await client.connect()).refresh_token);
    const calls = async () => [await client.call(body.access_token), await client.call(body.access_token)];
    expect(await calls()).toEqual(['read', 'read']);
    const [{ id }] = await one.app.get(McpGrants).list('ann');
    expect(await other.app.get(McpGrants).revoke('ann', id)).toBe(true);
    expect(await calls()).toEqual([401, 401]);
    expect([...one.logs, ...other.logs]).toEqual([]);
  });

  it('gives tokens for a code at most once, and for each of many refreshes at once', async () => {
    const client = new OAuthClient(proxyTo(await replica(), await replica()));
    const { refresh_token } = await client.connect();
    const many = <T>(send: () => Promise<T>) => Promise.all(Array.from({ length: 12 }, send));
    const refreshed = await many(() => client.refresh(refresh_token));
    for (const { body } of refreshed) expect(await client.call(body.access_token)).toBe('read');
    expect((await client.refresh(refreshed[5].body.refresh_token)).status).toBe(200);

    const code = await client.code();
    const granted = (await many(() => client.exchange(code))).filter(({ status }) => status === 200);
    expect(granted.length).toBeLessThan(2);
    expect(await records('grant')).toHaveLength(1);
  });

  it('keeps grants through a restart and a change of secret, and not for another secret or resource', async () => {
    const before = await replica();
    const first = new OAuthClient(proxyTo(before));
    const tokens = await first.connect();
    await before.close();
    const at = async (options: Options) =>
      new OAuthClient(proxyTo(await replica(options)), first.id, options.login?.resource);

    const stranger = await replica({ secret: 'second' });
    expect(await new OAuthClient(proxyTo(stranger)).call(tokens.access_token)).toBe(401);
    expect(stranger.logs).toEqual([expect.stringContaining('keep the old one second')]);
    const moved = await at({ login: { resource: 'https://other.example/mcp' } });
    expect(await moved.call(tokens.access_token)).toBe(401);
    expect((await moved.refresh(tokens.refresh_token)).body.error).toBe('invalid_grant');

    const both = await at({ secret: ['second', 'first'] });
    expect(await both.call(tokens.access_token)).toBe('read');
    const { body } = await both.refresh(tokens.refresh_token);
    expect((await (await at({ secret: 'second' })).refresh(body.refresh_token)).status).toBe(200);
  });

  it('stores nothing in the clear, nothing for ever, and nothing without a version', async () => {
    const client = new OAuthClient(proxyTo(await replica()));
    const { client_secret } = (await client.register({ token_endpoint_auth_method: 'client_secret_post' })).body;
    const code = await client.code();
    const { body } = await client.exchange(code, { client_secret });
    const { url } = await new Browser(client.proxy, 'ann').open(client.authorizeUrl());
    const secrets = [
      code,
      body.access_token,
      body.refresh_token,
      client_secret,
      url.pathname.split('/').at(-1),
      'Helper',
    ];

    const keys = await records();
    expect(keys.map((key) => key.split(':').at(-2)).sort()).toEqual([
      'client',
      'code',
      'grant',
      'interaction',
      'token',
    ]);
    for (const key of keys) {
      const { value, group } = await redis.client.hgetall(key);
      const decoded = value.split('.').map((part) => Buffer.from(part, 'base64url'));
      expect(secrets.filter((secret) => [key, value, group, ...decoded].join().includes(secret))).toEqual([]);
      expect(value).toMatch(/^v1\./);
    }
    for (const key of await redis.client.keys(`${prefix}:*`)) expect(await redis.client.pttl(key)).not.toBe(-1);
  });

  it('takes no record that was moved to another key, and leaves one of a later format alone', async () => {
    const shop = await replica();
    const client = new OAuthClient(proxyTo(shop));
    const anns = await client.connect();
    const [annsKey] = await records('token');
    const bobs = await client.connect('bob');
    const bobsKey = (await records('token')).find((key) => key !== annsKey)!;
    await redis.client.hset(bobsKey, 'value', (await redis.client.hget(annsKey, 'value'))!);
    expect(await client.call(bobs.access_token)).toBe(401);

    for (const key of await records('grant')) await redis.client.hset(key, 'value', 'v2.x');
    expect(await client.refresh(anns.refresh_token)).toMatchObject({ status: 500, body: { error: 'server_error' } });
    expect(shop.logs.join()).toContain('Upgrade this replica');
    expect(await records('grant')).toHaveLength(2);
  });

  it('answers 503 during an outage, so that no client throws its tokens away', async () => {
    const cable = await RedisCable.to(redis.url);
    try {
      const client = new OAuthClient(proxyTo(await replica({ url: cable.url })));
      const tokens = await client.connect();
      const browser = new Browser(client.proxy, 'ann');
      const page = await browser.open(client.authorizeUrl());
      cable.cut();
      expect(await client.call(tokens.access_token)).toBe(503);
      const json = { status: 503, body: { error: 'temporarily_unavailable' } };
      expect([
        await client.refresh(tokens.refresh_token),
        await new OAuthClient(client.proxy).register(),
      ]).toMatchObject([json, json]);
      const pages = [browser.open(client.authorizeUrl()), browser.open(page.url), browser.submit(page, 'allow')];
      for (const one of await Promise.all(pages))
        expect(one).toMatchObject({ status: 503, text: expect.stringContaining('<h1>') });

      cable.mend();
      await until(async () => (await client.call(tokens.access_token)) === 'read');
      expect((await client.refresh(tokens.refresh_token)).status).toBe(200);
      expect((await browser.submit(page, 'allow')).url.searchParams.has('code')).toBe(true);
    } finally {
      await cable.close();
    }
  });
});
