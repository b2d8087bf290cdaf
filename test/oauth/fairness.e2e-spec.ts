import { start, useApp } from '../support/app';
import { Browser, CALLBACK, OAuthClient, proxyTo, shopOf, useClock } from './support';

const shop = useApp('express', shopOf({ registration: { maxUnused: 10 } }), {
  setup: (app) => app.set('trust proxy', true),
});
const skip = useClock();
const proxy = proxyTo(shop);
const from = (address: string) => ({ headers: { 'x-forwarded-for': address } });
const [BUSY, QUIET] = ['203.0.113.1', '203.0.113.2'];

async function register(address: string): Promise<OAuthClient> {
  const response = await fetch(`${shop.url}/oauth/register`, {
    method: 'POST',
    headers: { ...from(address).headers, 'content-type': 'application/json' },
    body: JSON.stringify({ redirect_uris: [CALLBACK], token_endpoint_auth_method: 'none' }),
  });
  return new OAuthClient(proxy, (await response.json()).client_id);
}

describe('one busy address', () => {
  it('pushes out only its own registrations', async () => {
    const clients = [await register(QUIET)];
    for (let count = 0; count < 11; count++) clients.push(await register(`${BUSY}:${5000 + count}`));
    const statusOf = async (index: number) =>
      (await new Browser(proxy, 'ann').open(clients[index].authorizeUrl())).status;
    expect([await statusOf(0), await statusOf(10), await statusOf(11)]).toEqual([200, 400, 200]);
  });

  it('pushes out only its own logins, and none of a person who has logged in there', async () => {
    const url = new URL((await register(QUIET)).authorizeUrl());
    const begin = async (address: string, user?: string) => {
      const browser = new Browser(proxy, user);
      const { url: end } = await browser.open(url, from(address));
      return async () => {
        browser.logIn('ann');
        return (await browser.open(end.searchParams.get('next') ?? end)).status;
      };
    };
    const logins = [await begin(QUIET), await begin(BUSY, 'ann'), await begin(BUSY)];
    const flood = async () => {
      for (let count = 0; count < 100; count++)
        await (await fetch(proxy(url), { ...from(BUSY), redirect: 'manual' })).text();
    };
    await Promise.all(Array.from({ length: 10 }, flood));
    expect(await Promise.all(logins.map((goOn) => goOn()))).toEqual([200, 200, 400]);
  });
});

describe('a registration', () => {
  it('is bounded in rate and number, and an unused one expires', async () => {
    const small = await start('express', shopOf({ registration: { maxUnused: 20, perMinute: 4 } }));
    const [used, oldest, older, newest, late] = Array.from({ length: 5 }, () => new OAuthClient(proxyTo(small)));
    await used.connect();
    for (const one of [oldest, older, newest]) await one.register();
    const refused = await late.register();
    expect([refused.status, refused.headers.has('retry-after')]).toEqual([429, true]);
    const authorize = (client: OAuthClient) => new Browser(client.proxy, 'ann').open(client.authorizeUrl());
    const statuses = async () => Promise.all([used, oldest, older].map(async (one) => (await authorize(one)).status));
    expect(await statuses()).toEqual([200, 400, 200]);
    skip(25 * 60 * 60_000);
    expect(await statuses()).toEqual([200, 400, 400]);
  });
});
