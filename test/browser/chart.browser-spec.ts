import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { type Browser, chromium, type Page } from 'playwright-core';
import { AppModule } from '../../apps/shop/src/app.module';
import { until, useApp } from '../support/app';

describe("the shop's chart in Chromium, under the host bridge of MCP Apps", () => {
  const shop = useApp('fastify', { imports: [AppModule] });
  const host = buildSync({ entryPoints: [join(__dirname, 'host.mjs')], bundle: true, write: false }).outputFiles[0]
    .text;
  let browser: Browser;
  let page: Page;
  let errors: string[];

  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: process.env.CHROMIUM_PATH ?? '/usr/bin/chromium' });
  });
  afterAll(() => browser?.close());

  beforeEach(async () => {
    page = await browser.newPage();
    errors = [];
    page.on('pageerror', (error) => errors.push(error.message));
    // An empty page of the shop's own origin, so that the host needs no CORS.
    await page.route(`${shop.origin}/`, (route) => route.fulfill({ contentType: 'text/html', body: '<body>' }));
    await page.goto(shop.origin);
    await page.addScriptTag({ content: host });
  });
  afterEach(() => page.close());

  const show = (args: object, mode: unknown): Promise<any> =>
    page.evaluate(`showTool('show_sales', ${JSON.stringify(args)}, ${JSON.stringify(mode)})`);

  it.each([{ pin: '2026-07-28' }, 'legacy'])('draws a bar for each day of the result (%j)', async (mode) => {
    const { days } = (await show({ days: 5 }, mode)).structuredContent;
    const chart = page.frameLocator('iframe');
    await chart.locator('li').first().waitFor();

    const cents: number[] = days.map((day: any) => day.cents);
    expect(new Set(cents).size).toBeGreaterThan(2);
    expect(await chart.locator('b').allTextContents()).toEqual(cents.map((one) => (one / 100).toFixed(2)));
    const heights = await chart
      .locator('.bar')
      .evaluateAll((bars) => bars.map((bar) => bar.getBoundingClientRect().height));
    expect(heights).toEqual(cents.map((one) => expect.closeTo((150 * one) / Math.max(...cents), 0)));
    await until(async () => Number(await page.locator('iframe').getAttribute('height')) > 200);
    expect(errors).toEqual([]);
  });

  it('shows the message of a call that failed', async () => {
    expect(await show({ days: 0 }, 'legacy')).toMatchObject({ isError: true });
    const chart = page.frameLocator('iframe');
    await chart.getByText('Invalid arguments').waitFor();
    expect(await chart.locator('li').count()).toBe(0);
  });
});
