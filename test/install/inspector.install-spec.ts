import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { run, withServer } from './processes';
import { workspace } from './workspace';

describe("the MCP Inspector's CLI", () => {
  const { root, source } = workspace();
  const folder = join(root, 'inspector');

  /** It needs a newer Node than the package does. */
  beforeAll(async () => {
    mkdirSync(folder);
    await run(folder, ['npm', 'install', '--prefix', folder, 'node@24.21.0', '@modelcontextprotocol/inspector@2.12.0']);
  });

  async function inspect(server: string[], ...flags: string[]) {
    const bin = (name: string) => join(folder, 'node_modules/.bin', name);
    const { stdout } = await run(folder, [bin('node'), bin('mcp-inspector'), '--cli', ...server, ...flags], {
      HOME: folder,
    });
    return JSON.parse(stdout);
  }

  async function listAndCall(server: string[]) {
    const { tools } = await inspect(server, '--method', 'tools/list');
    expect(tools.map(({ name }: any) => name)).toEqual(expect.arrayContaining(['refund_order', 'show_sales']));
    const result = await inspect(server, '--method', 'tools/call', '--tool-name', 'show_sales', '--tool-arg', 'days=3');
    expect(result.structuredContent.days).toHaveLength(3);
  }

  it("lists and calls the example's tools over HTTP", () =>
    withServer(source, 'dist/apps/shop/src/main.js', (endpoint) => listAndCall([endpoint.href])));

  it('does so over stdio', () => listAndCall([process.execPath, join(source, 'dist/apps/shop/src/stdio.js')]));
});
