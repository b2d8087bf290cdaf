import { UnauthorizedException } from '@nestjs/common';
import { html, McpGrants } from 'nestjs-mcp-module/oauth';
import { useApp } from '../support/app';
import { Browser, CALLBACK, ISSUER, OAuthClient, type Page, proxyTo, shopOf, useClock, USERS } from './support';

const skip = useClock();

describe('the consent page', () => {
  const shop = useApp('express', shopOf({ appName: 'Tea & Co' }));
  const proxy = proxyTo(shop);
  let client: OAuthClient;
  let browser: Browser;
  let page: Page;

  beforeEach(async () => {
    await shop.app.get(McpGrants).revokeAll('ann');
    client = new OAuthClient(proxy);
    await client.register();
    browser = new Browser(proxy, 'ann');
    page = await browser.open(client.authorizeUrl());
  });
  afterEach(() => expect(shop.logs).toEqual([]));

  it('comes after the login, and Allow sends back the code, the state and the issuer', async () => {
    const stranger = new Browser(proxy);
    const { url: login } = await stranger.open(client.authorizeUrl());
    expect(login.pathname).toBe('/login');
    stranger.logIn('ann');
    const { url } = await stranger.submit(await stranger.open(login.searchParams.get('next')!), 'allow');
    expect(url.origin + url.pathname).toBe(CALLBACK);
    expect(Object.fromEntries(url.searchParams)).toEqual({ code: expect.any(String), state: 'a&b', iss: ISSUER });
  });

  it('sends back access_denied for Deny, and grants nothing', async () => {
    const { url } = await browser.submit(page, 'deny');
    expect(Object.fromEntries(url.searchParams)).toMatchObject({ error: 'access_denied', state: 'a&b', iss: ISSUER });
    expect(await shop.app.get(McpGrants).list('ann')).toEqual([]);
  });

  it('shows the app, the user, the client, its address and the scopes in words, with no script or frame', () => {
    for (const part of ['Tea &#38; Co', '>Ann<', '>Helper<', '>127.0.0.1:9<', 'See your orders', 'your own device']) {
      expect(page.text).toContain(part);
    }
    expect(page.text).not.toMatch(/<script|src=|href=/);
    expect(page.headers.get('content-security-policy')).toMatch(/default-src 'none'.*frame-ancestors 'none'/);
    expect(Object.fromEntries(page.headers)).toMatchObject({ 'x-frame-options': 'DENY', 'cache-control': 'no-store' });
  });

  it('binds the login to its browser with signed cookies that no script or other site gets', async () => {
    const { headers } = await fetch(proxy(new URL(client.authorizeUrl())), { redirect: 'manual' });
    expect(headers.getSetCookie().map((line) => line.split('=')[0])).toContain('__Secure-mcp_consent.sig');
    for (const line of headers.getSetCookie()) expect(line).toMatch(/^__Secure-.*samesite=lax; secure; httponly$/);

    const elsewhere = new Browser(proxy, 'ann');
    expect(await elsewhere.open(page.url)).toMatchObject({ status: 400 });
    const { pathname } = page.url;
    elsewhere.cookies.set('__Secure-mcp_consent;/', { value: pathname.split('/').at(-1)!, path: '/' });
    expect(await elsewhere.submit(page, 'allow')).toMatchObject({ status: 400 });
  });

  it("shows a client's name as text, without what could hide or reorder it", async () => {
    await client.register({ client_name: `<img src=x onerror="a()">\u202e\n${'x'.repeat(500)}` });
    const { text } = await browser.open(client.authorizeUrl());
    expect(text).toMatch(/<bdi>&#60;img src=x onerror=&#34;a\(\)&#34;&#62; x{54}…<\/bdi>/);
  });

  it('warns that the name of a registered website is not checked', async () => {
    const redirect_uri = 'https://аpple.example/callback';
    await client.register({ redirect_uris: [redirect_uri] });
    const { text } = await browser.open(client.authorizeUrl({ redirect_uri }));
    expect(text).toMatch(/>xn--pple-43d\.example<.*has not checked this name/s);
  });

  it.each([
    ['no token', { token: '' }, { origin: ISSUER }],
    ['a guessed token', { token: 'guess' }, {}],
    ['another origin', {}, { origin: 'https://evil.example' }],
    ['a hidden origin', {}, { origin: 'null' }],
    ['a sibling site', {}, { 'sec-fetch-site': 'same-site' }],
    ['a huge form', { padding: 'x'.repeat(10_000) }, {}],
  ])('refuses a post with %s, and the real one still works', async (_what, fields, headers) => {
    expect(await browser.submit(page, 'allow', fields, headers)).toMatchObject({ status: 403 });
    expect((await browser.open(page.url)).text).toBe(page.text);
    const { url } = await browser.submit(page, 'allow', {}, { origin: 'null', 'sec-fetch-site': 'same-origin' });
    expect(url.searchParams.has('code')).toBe(true);
  });

  it("takes neither another page's token, nor a decision in a link, nor a jump to the last step", async () => {
    const second = await browser.open(client.authorizeUrl());
    const [, token] = /name="token" value="(.+?)"/.exec(page.text)!;
    expect(await browser.submit(second, 'allow', { token })).toMatchObject({ status: 403 });
    expect(await browser.submit(page, 'maybe')).toMatchObject({ status: 400 });
    expect(await browser.open(`${page.url}?token=${token}&decision=allow`)).toMatchObject({ text: page.text });
    const jumped = await browser.open(page.url.href.replace('/consent/', '/authorize/'));
    expect(jumped.text).toContain('value="allow"');
    expect(await shop.app.get(McpGrants).list('ann')).toEqual([]);
  });

  it('grants nothing if the user has logged out or changed since it was shown', async () => {
    browser.logIn('nobody');
    expect((await browser.submit(page, 'allow')).url.pathname).toBe('/login');
    browser.logIn('bob');
    expect(await browser.open(page.url)).toMatchObject({ status: 200, text: expect.stringContaining('value="allow"') });
    expect(await browser.submit(page, 'allow')).toMatchObject({ status: 403 });
    expect([await shop.app.get(McpGrants).list('ann'), await shop.app.get(McpGrants).list(7)]).toEqual([[], []]);
  });

  it('is answered once, and within half an hour', async () => {
    const late = await browser.open(client.authorizeUrl());
    await browser.submit(page, 'allow');
    expect(await browser.submit(page, 'allow')).toMatchObject({ status: 400 });
    skip(31 * 60_000);
    expect(await browser.submit(late, 'allow')).toMatchObject({
      status: 400,
      text: expect.stringContaining('expired'),
    });
  });

  it('is shown each time, for each client, and follows a change of user', async () => {
    await browser.submit(page, 'allow');
    browser.logIn('bob');
    const again = await browser.open(client.authorizeUrl({ prompt: 'login consent' }));
    const { body } = await client.exchange((await browser.submit(again, 'allow')).url.searchParams.get('code')!);
    expect(await client.call(body.access_token, 'whoami')).toContain('"id":"7"');
  });

  it("never offers or grants more than the user's own scopes, whatever the form says", async () => {
    browser.logIn('bob');
    const bobs = await browser.open(client.authorizeUrl({ scope: 'orders:read orders:write' }));
    expect(bobs.text).toContain('more than your account has');
    expect(bobs.text).not.toContain('Change your orders');
    const { url } = await browser.submit(bobs, 'allow', { scope: 'orders:write' });
    expect((await client.exchange(url.searchParams.get('code')!)).body.scope).toBe('orders:read');
  });

  it('connects a user without scopes to the tools that need none, and tells the developer', async () => {
    USERS.cy = { id: 'cy' };
    const { access_token, refresh_token } = await client.connect('cy');
    expect([await client.call(access_token), await client.call(access_token, 'whoami')]).toEqual([
      403,
      expect.stringContaining('"scopes":[]'),
    ]);
    expect((await client.refresh(refresh_token)).status).toBe(200);
    expect(shop.logs.splice(0)).toEqual([expect.stringContaining('a user without scopes')]);
  });
});

describe("an app's own page and callbacks", () => {
  const currentUser = jest.fn();
  const shop = useApp(
    'fastify',
    shopOf({
      currentUser,
      loginUrl: async (returnTo) => `https://login.example/größe?next=${returnTo}`,
      consentPage: ({ client, scopes, form }) =>
        html`<h1>${client.name} (${client.source}): ${scopes.map(({ description }) => `${description}. `)}</h1>
          <form action="${form.action}"><input name="token" value="${form.token}" /></form>`,
    }),
  );
  const client = new OAuthClient(proxyTo(shop));
  const open = () => new Browser(client.proxy).open(client.authorizeUrl({ scope: 'orders:read' }));
  beforeAll(() => client.register({ client_name: '<b>' }));

  it('replace the page, which still cannot be framed', async () => {
    currentUser.mockResolvedValue(USERS.ann);
    const { text, headers } = await open();
    expect(text).toContain('<h1>&#60;b&#62; (registered): See your orders. </h1>');
    expect(headers.get('content-security-policy')).toContain("frame-ancestors 'none'");
    expect(await client.call((await client.connect()).access_token)).toBe('read');
  });

  it('may say with a 401 that nobody is logged in', async () => {
    currentUser.mockRejectedValue(new UnauthorizedException());
    expect((await open()).url.href).toMatch(/^https:\/\/login\.example\/gr%C3%B6%C3%9Fe\?next=\/mcp\/oauth\/consent\//);
  });

  it.each([
    ['fails', () => Promise.reject(new Error('the database is down')), 'the database is down'],
    ['gives no id', () => ({ userId: 1 }), 'currentUser must give null or { id, scopes? }'],
  ])('log the cause, and show only a reference, when currentUser %s', async (_what, result, cause) => {
    currentUser.mockImplementation(result);
    const { status, text } = await open();
    const [reference] = /reference \w+/.exec(text)!;
    expect([status, text.includes(cause)]).toEqual([500, false]);
    const logs = shop.logs.splice(0).join();
    expect([logs.includes(reference), logs.includes(cause)]).toEqual([true, true]);
  });
});
