import { All, Controller } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { McpModule, type McpModuleOptions, Tool } from 'nestjs-mcp-module';
import { type Platform, PLATFORMS, start } from '../support/app';
import { modern } from '../support/wire';

const KEY = 'nestjs-mcp-module/explorer';
const ASKING = { _meta: { [KEY]: true } };

class Tools {
  @Tool({ scopes: ['read'], toolsets: ['desk'] }) mine() {}
  @Tool({ scopes: ['admin'] }) forbidden() {}
  @Tool() hidden() {}
}

@Controller()
class CatchAll {
  @All('*path') all() {}
}

const serve = (platform: Platform, options: McpModuleOptions) =>
  start(platform, { imports: [McpModule.forRoot(options)], providers: [Tools] });

it.each(PLATFORMS)(
  'serves its files ahead of guards and catch-all routes on %s, and nothing else',
  async (platform) => {
    const { origin } = await start(
      platform,
      {
        imports: [McpModule.forRoot({ explorer: true, path: ':tenant/mcp' })],
        controllers: platform === 'express' ? [CatchAll] : [],
        providers: [{ provide: APP_GUARD, useValue: { canActivate: () => false } }],
      },
      { setup: (app) => app.setGlobalPrefix('api') },
    );
    const endpoint = `${origin}/api/acme/mcp`;
    for (const url of [`${endpoint}/explorer`, `${endpoint}/explorer/?toolsets=a`]) {
      const page = await fetch(url);
      expect(page.headers.get('content-security-policy')).toMatch(/script-src 'self';.*frame-ancestors 'none'/);
      const links = [...(await page.text()).matchAll(/(?:src|href)="(.*?)"/g)].map(([, link]) => new URL(link, url));
      const files = await Promise.all(links.map((link) => fetch(link, { method: 'HEAD' })));
      const types = files.map(({ headers }) => headers.get('content-type')?.split(';')[0]);
      expect(types).toEqual(['image/svg+xml', 'text/css', 'text/javascript']);
    }
    expect((await fetch(`${endpoint}/explorer/other.js`)).ok).toBe(false);
    expect((await fetch(`${endpoint}/explorer`, { method: 'POST' })).ok).toBe(false);
    expect((await modern(endpoint, 'tools/list', ASKING)).status).toBe(403);
  },
);

it("adds details only on request, and only to the caller's own list", async () => {
  const auth = { bearer: 'the-token', scopes: ['read'] };
  const { url } = await serve('fastify', { explorer: true, auth, visible: ({ name }) => name !== 'hidden' });
  const headers = { authorization: 'Bearer the-token' };

  const { body, text } = await modern(url, 'tools/list', ASKING, { headers });
  expect(body.result.tools).toMatchObject([
    { name: 'mine', _meta: { [KEY]: { scopes: ['read'], toolsets: ['desk'] } } },
  ]);
  expect(body.result[KEY]).toContainEqual(expect.objectContaining({ tool: 'mine', rule: 'hints' }));
  expect(text).not.toMatch(/forbidden|hidden/);
  expect((await modern(url, 'tools/list', {}, { headers })).text).not.toContain(KEY);
  expect((await modern(url, 'tools/list', ASKING)).status).toBe(401);
});

it('lists the tools that toolSearch keeps from the list, and marks them', async () => {
  const { url } = await serve('fastify', {
    explorer: true,
    toolSearch: true,
    auth: { bearer: 'the-token', scopes: ['read'] },
  });
  const list = async (params: object): Promise<any[]> =>
    (await modern(`${url}?toolsets=desk`, 'tools/list', params, { headers: { authorization: 'Bearer the-token' } }))
      .body.result.tools;
  const detailed = await list(ASKING);
  const named = (unlisted: boolean) =>
    detailed.filter(({ _meta }) => _meta[KEY].unlisted === unlisted).map(({ name }) => name);
  expect(named(true)).toEqual(['mine']);
  expect(named(false)).toEqual((await list({})).map(({ name }) => name));
});

it('has neither page nor details unless it is switched on', async () => {
  const { url } = await serve('fastify', { listForbidden: true });
  expect((await fetch(`${url}/explorer`)).status).toBe(404);
  const { body, text } = await modern(url, 'tools/list', ASKING);
  expect(body.result.tools).toHaveLength(3);
  expect(text).not.toContain(KEY);
});

it.each([
  [{ explorer: 'false' }, 'explorer must be true or false'],
  [{ explorer: true, transports: ['sse'] }, "a client of the 'http' transport"],
])('stops the boot for %j', async (options, message) => {
  await expect(serve('fastify', options as McpModuleOptions)).rejects.toThrow(message);
});
