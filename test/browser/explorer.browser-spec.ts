import { exec } from 'node:child_process';
import { promisify } from 'node:util';
import { APP_GUARD } from '@nestjs/core';
import helmet from 'helmet';
import { McpModule } from 'nestjs-mcp-module';
import { type Browser, chromium, type Page } from 'playwright-core';
import { SiteModule } from '../../apps/shop/src/site.module';
import { FORCE_CLOSE, type RunningApp, start, until, useApp } from '../support/app';
import { afterTest } from '../support/cleanup';
import { listen } from '../support/sockets';
import { HOSTILE, InvoicesController, Offers, TenantGuard, waiting } from './explorer.fixture';

let browser: Browser;
let page: Page;
const problems: string[] = [];

beforeAll(async () => {
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM_PATH ?? '/usr/bin/chromium' });
  page = await browser.newPage();
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('dialog', (dialog) => void problems.push(dialog.message()));
  page.on('console', (line) => /Content Security Policy/.test(line.text()) && problems.push(line.text()));
});
afterEach(() => expect(problems.splice(0)).toEqual([]));
afterAll(() => browser?.close());

// By text, since finding a role among a thousand links is slow.
const press = (name: string) => page.locator(`button:text-is("${name}")`).last().click();
const card = (title: string) => page.locator(`section[aria-label="${title}"]`);
const field = (name: string) => page.getByLabel(name, { exact: true });
const ended = (status: string) => page.locator(`[role=status] :text-is("${status}")`).waitFor();

async function open(kind: string, key: string): Promise<void> {
  await page.evaluate(`location.hash = '${new URLSearchParams({ [kind]: key })}'`);
  await page.locator('h2 code').getByText(key, { exact: true }).waitFor();
}

async function resultOf(action: string): Promise<string> {
  await press(action);
  await ended('Done');
  return card('Result').locator('pre').innerText();
}

describe('the explorer behind helmet, a global prefix, a global guard and a proxy that strips a prefix', () => {
  const auth = { bearer: 'the-token', scopes: ['invoices:read'] };
  const server = useApp(
    'express',
    {
      imports: [
        McpModule.forRoot({
          name: 'desk',
          title: HOSTILE,
          explorer: true,
          auth,
          limits: { pageSize: 400 },
          tasks: { pollIntervalMs: 20 },
        }),
      ],
      controllers: [InvoicesController],
      providers: [Offers, { provide: APP_GUARD, useClass: TenantGuard }],
    },
    { ...FORCE_CLOSE, setup: (app) => app.use(helmet()).setGlobalPrefix('api') },
  );
  let proxy: Awaited<ReturnType<typeof listen>>;

  beforeAll(async () => {
    proxy = await listen((request, response) => {
      if (!request.url!.startsWith('/edge/')) return void response.writeHead(404).end();
      request.url = request.url!.slice('/edge'.length);
      server.app.getHttpServer().emit('request', request, response);
    });
    await page.goto(`${proxy.origin}/edge/api/mcp/explorer`);
    await page.getByText('HTTP 403').waitFor();
    await press('Enter a credential');
    await press('Add a header');
    await field('Header').fill('x-tenant');
    await field('Value').fill('acme');
    await press('Apply');
    await page.getByText('HTTP 401').waitFor();
    await press('Enter a credential');
    await field('Bearer token').fill('the-token');
    await page.keyboard.press('Enter');
    await page.locator('nav').waitFor();
  });
  afterAll(() => proxy.close());

  it('lists every page of what the caller may use, with findings, and set-ups that hold no secret', async () => {
    const names = await page.locator('nav .name').allTextContents();
    expect(names).toHaveLength(1008);
    expect(names).not.toContain('secret');
    expect(await card('Readiness').textContent()).toContain('it has 1008 tools');
    await press('Cursor');
    expect(JSON.parse(await card('Connect a client').locator('pre').innerText()).mcpServers.desk).toEqual({
      url: `${proxy.origin}/edge/api/mcp`,
      headers: { Authorization: 'Bearer ${env:MCP_TOKEN}', 'x-tenant': '${env:MCP_TENANT}' },
    });
  });

  it('finds and calls a tool by keyboard alone', async () => {
    await page.keyboard.press('/');
    await page.keyboard.insertText('many_99');
    await until(async () => (await page.locator('nav a').count()) === 10);
    for (const key of ['ArrowDown', 'End', 'ArrowUp', 'Enter']) await page.keyboard.press(key);
    await page.locator('h2:focus').waitFor();
    for (const key of ['Tab', 'Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
    await card('Result').getByText('Number 998').waitFor();
    await field('Search').fill('');
  });

  it("narrows to a toolset, and shows a tool's route and scopes apart from its listing", async () => {
    await field('Toolset').selectOption('billing');
    await until(async () => (await page.locator('nav a').count()) === 1);
    await open('tools', 'find_invoice');
    expect(await page.locator('article > header .badge').allTextContents()).toEqual(
      expect.arrayContaining(['GET /api/invoices/:id', 'read-only', 'scope: invoices:read', 'toolset: billing']),
    );
    expect(await card('What the model sees').innerText()).not.toContain('invoices:read');
  });

  it('sends what the form holds, as its curl line does, and shows markup as text', async () => {
    await open('tools', 'echo');
    await field('region').fill('Köln');
    await field('urgent').selectOption('false');
    await field('file').setInputFiles({ name: 'a.bin', mimeType: 'x/y', buffer: Buffer.from([0, 255]) });
    await page.getByText('Sends a.bin').waitFor();
    await field('either').fill('[1]');
    for (const name of ['Add to tags', 'Add to tags', 'Set chain', 'Set next']) await press(name);
    await field('tags[1]').fill(HOSTILE);
    await field('label').last().fill('two\nlines');
    await field('amount').fill('1,5');
    await press('Call');
    expect(await card('Result').locator('[role=status]').count()).toBe(0);
    await field('amount').fill('0');

    const sent = {
      region: 'Köln',
      amount: 0,
      urgent: false,
      file: { name: 'a.bin', mimeType: 'x/y', data: 'AP8=' },
      either: [1],
      tags: [HOSTILE],
      chain: { next: { label: 'two\nlines' } },
    };
    expect(JSON.parse(await resultOf('Call'))).toEqual(sent);
    const env = { PATH: process.env.PATH, MCP_TOKEN: 'the-token', MCP_TENANT: 'acme' };
    const { stdout } = await promisify(exec)(await card('curl').locator('pre').innerText(), { env });
    expect(JSON.parse(JSON.parse(stdout).result.content[0].text)).toEqual(sent);
    expect(await page.locator('h1').textContent()).toBe(HOSTILE);
    expect(await page.locator('article > header .prose').textContent()).toBe(HOSTILE);
    expect(await page.locator('body img, body script').count()).toBe(0);

    await press('JSON');
    expect(JSON.parse(await field('Arguments as JSON').inputValue())).toEqual(sent);
    await field('Arguments as JSON').fill('{"amount":"much"}');
    await press('Call');
    await page.locator('[role=alert]').getByText('amount').waitFor();
  });

  it('shows an image, a resource and a prompt', async () => {
    await open('tools', 'picture');
    await press('Call');
    await until(async () => (await page.locator('img').evaluate((img: any) => img.naturalWidth)) === 30);
    await open('resources', 'notes://{id}{?lang}');
    await field('id').fill('a b&c');
    await field('lang').fill('de');
    await page.locator('datalist [value=de]').waitFor({ state: 'attached' });
    expect(JSON.parse(await resultOf('Read'))).toEqual({ id: 'a b&c', lang: 'de' });
    await open('prompts', 'greet');
    expect(await resultOf('Get')).toBe(HOSTILE);
  });

  it.each(['ask', 'ask_task'])('puts the question of %s in a dialog', async (name) => {
    await open('tools', name);
    await press('Call');
    await page.locator('dialog').getByText(HOSTILE).waitFor();
    await press('Accept');
    await page.getByText('Fill in colour').waitFor();
    await field('colour').selectOption('green');
    expect(await resultOf('Accept')).toBe('Chose green');
    await press('Call');
    await page.locator('dialog').waitFor();
    await page.keyboard.press('Escape');
    await card('Result').getByText('Got cancel').waitFor();
  });

  it('asks for a confirmation, a page, a model and roots in turn', async () => {
    await open('tools', 'ask_all');
    await press('Call');
    await press('Accept');
    expect(await page.locator('dialog a').getAttribute('href')).toBe('https://shop.example/pay');
    await press('Decline');
    await field('reply').fill('Hello');
    await press('Accept');
    await press('Add to uris');
    await field('uris[0]').fill('file:///work');
    expect(JSON.parse(await resultOf('Accept'))).toEqual({
      action: 'decline',
      content: { type: 'text', text: 'Hello' },
      roots: [{ uri: 'file:///work' }],
    });
  });

  it.each([
    ['wait', 'Cancel'],
    ['wait_task', 'Cancel task'],
  ])('shows %s as it runs, also after a look at another tool, and cancels it', async (name, cancel) => {
    await open('tools', name);
    await press('Call');
    await open('tools', 'picture');
    await open('tools', name);
    await card('Result').getByText('One of four').waitFor();
    if (name === 'wait') expect(await field('Logs').innerText()).toBe(`warning ${HOSTILE}`);
    expect(waiting.at(-1)!.aborted).toBe(false);
    await press(cancel);
    await ended('Cancelled');
    await until(() => waiting.at(-1)!.aborted);
  });
});

it("signs in through the app's login, and calls a guarded route as that customer", async () => {
  const front = await listen((request, response) => shop.app.getHttpServer().emit('request', request, response));
  afterTest(front.close);
  const shop: RunningApp = await start('fastify', { imports: [SiteModule.at(front.origin)] }, FORCE_CLOSE);
  const url = `${front.origin}/account/mcp/explorer/?readonly=true`;
  await page.goto(url);
  await press('Sign in, or enter a token');
  await press('Sign in');
  await page.getByLabel('E-mail').fill('customer2@example.com');
  await page.getByLabel('Password').fill('oolong');
  await press('Log in');
  await press('Allow');
  await page.locator('nav a').first().click();
  expect(await resultOf('Call')).toContain('customer2@example.com');
  expect(page.url().split('#')[0]).toBe(url);
  expect(await page.evaluate('sessionStorage.length + localStorage.length')).toBe(0);
});
