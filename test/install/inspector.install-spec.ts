import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { newerNode } from '../../apps/conformance/src/referee/newer-node';
import { run, withServer } from './processes';
import { workspace } from './workspace';

describe("the MCP Inspector's CLI", () => {
  const { root, source } = workspace();
  const folder = join(root, 'inspector');
  let node: string;

  beforeAll(async () => {
    mkdirSync(folder);
    await run(folder, ['npm', 'install', '--prefix', folder, '@modelcontextprotocol/inspector@2.12.0']);
    node = await newerNode();
  });

  async function inspect(server: string[], ...flags: string[]) {
    const inspector = join(folder, 'node_modules/.bin/mcp-inspector');
    const { stdout } = await run(folder, [node, inspector, '--cli', ...server, ...flags], {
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
