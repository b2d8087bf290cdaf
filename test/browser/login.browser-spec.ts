import { StreamableHTTPClientTransport as Transport2 } from '@modelcontextprotocol/client';
import { StreamableHTTPClientTransport as Transport1 } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { SiteModule } from '../../apps/shop/src/site.module';
import { OAuthClient } from '../oauth/support';
import { PLATFORMS, type RunningApp, startApp } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { loginStore } from '../support/issuer';
import { listen } from '../support/sockets';

let browser: Browser;
/** The client's own site, where the browser ends. It also serves whatever page a test puts in `?page`. */
let site: Awaited<ReturnType<typeof listen>>;

beforeAll(async () => {
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM_PATH ?? '/usr/bin/chromium' });
  site = await listen((request, response) => {
    const page = new URL(request.url!, site.origin).searchParams.get('page');
    response.setHeader('content-type', 'text/html').end(page ?? 'Connected');
  });
});
afterEach(() => Promise.all(browser.contexts().map((context) => context.close())));
afterAll(() => Promise.all([browser?.close(), site?.close()]));

async function logIn(url: string, options: BrowserContextOptions): Promise<Page> {
  const page = await browser.newPage(options);
  await page.goto(url);
  for (const password of ['wrong', 'oolong']) {
    await page.getByLabel('E-mail').fill('customer2@example.com');
    await page.getByLabel('Password').fill(password);
    await page.getByRole('button', { name: 'Log in' }).click();
    await (password === 'wrong' ? page.getByRole('alert') : page.getByRole('button', { name: 'Allow' })).waitFor();
  }
  return page;
}

describe.each(PLATFORMS)("a customer's login to the shop on %s, in Chromium", (platform) => {
  let shop: RunningApp;
  let front: Awaited<ReturnType<typeof listen>>;
  let resource: string;

  // The public URL must be known before the boot, so a server that already listens passes its requests on.
  beforeAll(async () => {
    front = await listen((request, response) => shop.app.getHttpServer().emit('request', request, response));
    resource = `${front.origin}/account/mcp`;
    shop = await startApp(platform, { imports: [SiteModule.at(front.origin)] }, { forceCloseConnections: true });
  });
  afterAll(() => shop.app.close().then(front.close));

  it.each(ERAS)('takes the %s client from a 401 to a guarded route, a refresh and a disconnection', async (era) => {
    const redirectUrl = `${site.origin}/callback`;
    const authProvider = loginStore();
    const clientMetadata = {
      client_name: 'Tea helper',
      redirect_uris: [redirectUrl],
      token_endpoint_auth_method: 'none',
    };
    Object.assign(authProvider, { redirectUrl, clientMetadata });
    const newTransport = () => new (era === '2026' ? Transport2 : Transport1)(new URL(resource), { authProvider });
    const first: any = newTransport();
    await expect(connect(era, resource, { transport: first })).rejects.toThrow(/unauthorized/i);

    const page = await logIn(String(authProvider.visits[0]), { javaScriptEnabled: false });
    expect(await page.getByRole('heading', { level: 1 }).textContent()).toBe('Connect Tea helper to your account?');
    expect(await page.getByRole('listitem').last().textContent()).toContain('See your orders');
    await page.getByRole('button', { name: 'Allow' }).click();
    await page.waitForURL(`${redirectUrl}?*`);
    const { searchParams } = new URL(page.url());
    await first.finishAuth(era === '2026' ? searchParams : searchParams.get('code'));

    const client = await connect(era, resource, { transport: newTransport() });
    const myOrders = async () => JSON.parse(textOf(await client.call('my_orders')));
    expect((await client.listTools()).tools).toMatchObject([{ name: 'my_orders' }]);
    expect(await myOrders()).toMatchObject([{ id: 1002, email: 'customer2@example.com' }]);
    const issued = authProvider.tokens();
    const bearer = { headers: { authorization: `Bearer ${issued.access_token}` } };
    expect((await fetch(`${front.origin}/account/orders`, bearer)).status).toBe(401);

    authProvider.saveTokens({ ...issued, access_token: 'expired' });
    expect(await myOrders()).toHaveLength(1);
    expect(authProvider.tokens().refresh_token).not.toBe(issued.refresh_token);
    expect(authProvider.visits).toHaveLength(1);

    await page.goto(`${front.origin}/account`);
    await page.getByText('Tea helper').waitFor();
    await page.getByRole('button', { name: 'Disconnect' }).click();
    await page.getByText('No app is connected').waitFor();
    await expect(myOrders()).rejects.toThrow(/unauthorized|grant/i);
    expect(shop.logs).toEqual([]);
  });

  it("shows a hostile name as text in both themes, and is safe from another site's frame and form", async () => {
    const name = '<script>document.title = "owned"</script><h1>Bank</h1>';
    const redirect_uri = `${site.origin}/callback`;
    const client = new OAuthClient(String, '', resource);
    await client.register({ client_name: name, redirect_uris: [redirect_uri] });
    const page = await logIn(client.authorizeUrl({ redirect_uri }), { viewport: { width: 360, height: 740 } });
    expect([await page.locator('h1 bdi').textContent(), await page.title()]).toEqual([name, 'Connect to Tea shop']);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
    const light = await background();
    await page.emulateMedia({ colorScheme: 'dark' });
    expect(await background()).not.toBe(light);

    // Another port of the same host gets the cookies sent along, and here it even knows the token.
    const consent = page.url();
    const token = await page.locator('[name=token]').getAttribute('value');
    const markup = `<iframe src="${consent}"></iframe><form method="post" action="${consent}">
      <input name="token" value="${token}"><button name="decision" value="allow">Win</button></form>`;
    await page.goto(`${site.origin}/?${new URLSearchParams({ page: markup })}`);
    expect(page.frames()[1].url()).toMatch(/^chrome-error:/);
    await page.getByRole('button', { name: 'Win' }).click();
    await page.getByText('The form was not sent from the consent page').waitFor();

    await page.goto(consent);
    await page.getByRole('button', { name: 'Deny' }).click();
    await page.waitForURL(`${redirect_uri}?error=access_denied*`);
  });
});
