import { setTimeout as sleep } from 'node:timers/promises';
import type { McpModuleOptions } from 'nestjs-mcp-module';
import { FORCE_CLOSE, type RunningApp, startApp } from '../support/app';
import { EVERYWHERE } from '../support/channels';
import { modern, post, request } from '../support/wire';
import { serverOf } from './desk';
import { useServer } from './servers';
import { bearer, Vault, verify } from './vault';

const windowMs = 60_000;

describe.each(EVERYWHERE)('a rate limit on $name', (where) => {
  const server = useServer(where, { rateLimit: { limit: 4, windowMs } });

  it('counts each member of a batch, and holds across connections and eras', async () => {
    const channel = await server.connect();
    const batch = Array.from({ length: 5 }, () => request('ping'));
    await Promise.all([channel.next(({ id }) => id === batch[4].id), channel.send(batch)]);
    expect(channel.messages.slice(1).map(({ error }) => error?.code ?? 0)).toEqual([0, 0, 0, -31429, -31429]);
    expect((await (await server.open()).modern('tools/list')).error).toMatchObject({
      message: expect.stringContaining('rateLimit'),
      data: { limit: 'rateLimit', max: 4, windowMs, retryAfterMs: expect.any(Number) },
    });
  });
});

describe('a rate limit', () => {
  let server: RunningApp;
  const setup = (app: any) => app.set('trust proxy', true);
  const start = async (options: McpModuleOptions, more = {}) =>
    (server = await startApp('express', serverOf(options, [Vault]), { ...FORCE_CLOSE, ...more })).url;
  const call = (name: string, headers = {}) => modern(server.url, 'tools/call', { name }, { headers });
  const inTurn = async <T>(items: T[], send: (item: T) => Promise<{ status: number }>) => {
    const statuses = [];
    for (const item of items) statuses.push((await send(item)).status);
    return statuses;
  };
  afterEach(() => server.app.close());

  it('answers 429 with Retry-After, runs nothing, and lets the caller back in after that time', async () => {
    await start({ auth: { verify }, rateLimit: { limit: 1, windowMs: 2000 } });
    const peek = () => call('peek', bearer('ann:vault:read'));
    const refused = (await Promise.all([peek(), peek()])).find(({ status }) => status === 429)!;
    expect(server.app.get(Vault).opened).toBe(1);
    expect(refused.headers.get('retry-after')).toMatch(/^[12]$/);
    await sleep(refused.body.error.data.retryAfterMs + 20);
    expect((await peek()).status).toBe(200);
  });

  it('answers a batch that is refused throughout with 429', async () => {
    const url = await start({ rateLimit: { limit: 1, windowMs } });
    const batch = () => post(url, [request('ping'), request('ping')]);
    const [partly, wholly] = [await batch(), await batch()];
    expect([partly.status, wholly.status]).toEqual([200, 429]);
    expect(Number(wholly.headers.get('retry-after'))).toBeGreaterThan(0);
  });

  it('counts each caller apart, whatever their token', async () => {
    await start({ auth: { verify }, rateLimit: { limit: 1, windowMs } });
    expect(await inTurn(['ann', 'bob', 'ann:more'], (token) => call('whoami', bearer(token)))).toEqual([200, 200, 429]);
  });

  it('counts strangers by address, and an IPv6 network as one', async () => {
    await start({ rateLimit: { limit: 1, windowMs } }, { setup });
    const addresses = [
      '192.0.2.1',
      '192.0.2.2',
      '::ffff:192.0.2.1',
      '2001:db8::1',
      '2001:db8:0:1::1',
      '2001:DB8:0:0:f::',
    ];
    const statuses = await inTurn(addresses, (address) => call('whoami', { 'x-forwarded-for': address }));
    expect(statuses).toEqual([200, 200, 429, 200, 200, 429]);
  });

  it('believes no forwarded address unless the app does', async () => {
    await start({ rateLimit: { limit: 1, windowMs } });
    const statuses = await inTurn(['192.0.2.1', '192.0.2.2'], (one) => call('whoami', { 'x-forwarded-for': one }));
    expect(statuses).toEqual([200, 429]);
  });

  it('lets the most specific rule alone count', async () => {
    const rateLimit = {
      limit: 1,
      windowMs,
      methods: { 'tools/call': { limit: 2 }, ping: false as const },
      tools: { whoami: { limit: 3 } },
    };
    const url = await start({ rateLimit });
    const four = [1, 2, 3, 4];
    expect(await inTurn(four, () => call('whoami'))).toEqual([200, 200, 200, 429]);
    expect(await inTurn(four, () => call('constructor'))).toEqual([200, 200, 429, 429]);
    expect(await inTurn(four, () => modern(url, 'tools/list'))).toEqual([200, 429, 429, 429]);
    expect(await inTurn(four, () => post(url, request('ping')))).toEqual([200, 200, 200, 200]);
    expect((await call('whoami')).body.error.data.limit).toBe('rateLimit.tools.whoami');
  });

  it('counts wrong credentials by address, and holds back no caller for them', async () => {
    await start({ auth: { verify }, rateLimit: { limit: 2, windowMs } });
    const statuses = await inTurn(['nobody', 'nobody', 'nobody', 'ann'], (token) => call('whoami', bearer(token)));
    expect(statuses).toEqual([401, 401, 429, 200]);
    expect((await call('whoami')).status).toBe(401);
  });

  it('locks out an address by choice, without looking at its credentials', async () => {
    const checked = jest.fn(verify);
    await start({ auth: { verify: checked }, rateLimit: { limit: 99, windowMs, lockout: { limit: 2 } } }, { setup });
    const tokens = ['ann', 'ann', 'ann', 'nobody', 'nobody', 'nobody', 'ann'];
    expect(await inTurn(tokens, (token) => call('whoami', bearer(token)))).toEqual([200, 200, 200, 401, 401, 429, 429]);
    expect(checked).toHaveBeenCalledTimes(5);
    expect((await call('whoami', { ...bearer('ann'), 'x-forwarded-for': '192.0.2.1' })).status).toBe(200);
  });
});
