import type { Client } from '@modelcontextprotocol/client';
import { join } from 'node:path';
import type { NestProject } from './nest-project';
import { manifest, readFiles, workspace } from './workspace';

export async function expectGreeting(client: Client, tool: string) {
  const result = await client.callTool({ name: tool, arguments: { name: 'Nest' } });
  expect(result.content).toEqual([{ type: 'text', text: 'Hello, Nest!' }]);
}

/** What holds for every project after `nest add`. Each check builds on those before it. */
export function checkProject(project: NestProject, nestMajor: number) {
  const installed = (name: string) => JSON.parse(project.read(`node_modules/${name}/package.json`));

  it(`has Nest ${nestMajor}, its CLI and the files of the tarball`, () => {
    expect(parseInt(installed('@nestjs/core').version)).toBe(nestMajor);
    expect(parseInt(installed('@nestjs/cli').version)).toBe(nestMajor);
    expect(readFiles(join(project.folder, 'node_modules', manifest.name))).toEqual(readFiles(workspace().unpacked));
  });

  it('has the required peers, and no optional one', () => {
    const peers = Object.keys(manifest.peerDependencies);
    const required = peers.filter((name) => !manifest.peerDependenciesMeta[name]?.optional);

    expect(peers.filter((name) => project.has(`node_modules/${name}`))).toEqual(required);
    expect(Object.keys(JSON.parse(project.read('package.json')).dependencies)).toEqual(
      expect.arrayContaining(required),
    );
  });

  it('generates a tool, a resource and a prompt', async () => {
    await project.bin('nest', 'g', 'module', 'orders');
    const changes = await project.changesOf(async () => {
      await project.generate('tool', 'orders/refundTheWholeOrderAtOnce');
      await project.generate('resource', 'order-item');
      await project.generate('prompt', 'explain', '--flat');
      await project.generate('tool', 'untested', '--flat', '--no-spec', ...(nestMajor > 11 ? ['--format'] : []));
    });

    const refund = 'src/orders/refund-the-whole-order-at-once/refund-the-whole-order-at-once';
    expect(changes).toEqual([
      'src/app.module.ts',
      'src/explain-args.dto.ts',
      'src/explain.prompt.spec.ts',
      'src/explain.prompt.ts',
      'src/order-item/order-item-params.dto.ts',
      'src/order-item/order-item.resource.spec.ts',
      'src/order-item/order-item.resource.ts',
      'src/orders/orders.module.ts',
      `${refund}-input.dto.ts`,
      `${refund}.tool.spec.ts`,
      `${refund}.tool.ts`,
      'src/untested-input.dto.ts',
      'src/untested.tool.ts',
    ]);
    // `nest g module` left a long line in the root module, and only CLI 12 has `--format` to mend it.
    await project.bin('prettier', '--check', ...changes.slice(nestMajor > 11 ? 0 : 1));
  });

  it('writes nothing on a second run, a dry run or a failed run', async () => {
    project.write('src/taken-input.dto.ts', 'export class Mine {}\n');
    const changes = await project.changesOf(async () => {
      expect(await project.addInstalled()).toContain('McpModule is set up already');
      expect(await project.generate('resource', 'order-item')).toContain('exists already');
      expect(await project.generate('tool', 'maybe', '--dry-run')).toContain('CREATE src/maybe/maybe.tool.ts');
      // CLI 11 ends with 0 after a failed schematic.
      expect(await project.generate('tool', 'taken', '--flat').catch(String)).toContain('taken-input.dto.ts exists');
    });
    expect(changes).toEqual([]);
  });

  it("passes the type check, strictly and with the package's declarations", async () => {
    const flags = ['--noEmit', '--incremental', 'false', '--strict', '--skipLibCheck', 'false', '--listFiles'];
    const output = await project.bin('tsc', ...flags).catch(String);
    const errors = output.split('\n').filter((line) => /error TS\d+/.test(line));

    for (const entry of ['.', './testing'])
      expect(output).toContain(join(manifest.name, manifest.exports[entry].types));
    // Other packages' declarations, and the end-to-end test that `nest new` wrote, are not this package's to mend.
    expect(errors.filter((line) => !/^(node_modules\/(?!nestjs-mcp-module\/)|test\/)/.test(line))).toEqual([]);
  });

  it('passes the generated specs', async () => {
    // The first tool, the three above, and the controller of `nest new`.
    expect(await project.run('npm', 'test')).toMatch(/Test (Suites:|Files) +5 passed/);
  });

  it('builds, and serves all of it to the official client', async () => {
    await project.run('npm', 'run', 'build');
    await project.serve('dist/main.js', async (client) => {
      const { tools } = await client.listTools();
      expect(tools.map(({ name }) => name).sort()).toEqual(['greet', 'refund_the_whole_order_at_once', 'untested']);
      expect(tools[0].inputSchema).toMatchObject({ properties: { name: { type: 'string' } }, required: ['name'] });
      await expectGreeting(client, 'greet');
      expect(await client.callTool({ name: 'greet', arguments: {} })).toMatchObject({ isError: true });

      const { contents } = await client.readResource({ uri: 'order-item://records/7' });
      expect(contents).toMatchObject([{ text: '{"id":"7"}' }]);
      const { messages } = await client.getPrompt({ name: 'explain', arguments: { topic: 'DTOs' } });
      expect(messages).toMatchObject([{ content: { text: 'Explain DTOs briefly.' } }]);
    });
  });
}

/** Turns the project into a monorepo, and has `add` set up its second application. */
export function checkMonorepo(project: NestProject, add: (...flags: string[]) => Promise<string>) {
  it('sets up one application of a monorepo', async () => {
    await project.bin('nest', 'g', 'app', 'admin');

    const dry = await project.changesOf(async () => {
      expect(await project.addInstalled('--project', 'admin', '--dry-run')).toContain('CREATE apps/admin/src/greet/');
    });
    expect(dry).toEqual([]);

    const changes = await project.changesOf(async () => {
      await add('--project', 'admin', '--no-spec');
      await project.generate('tool', 'audit', '--project', 'admin', '--flat');
    });
    expect(changes.filter((path) => /^apps\/\w+\/src\//.test(path))).toEqual([
      'apps/admin/src/admin.module.ts',
      'apps/admin/src/audit-input.dto.ts',
      'apps/admin/src/audit.tool.spec.ts',
      'apps/admin/src/audit.tool.ts',
      'apps/admin/src/greet/greet-input.dto.ts',
      'apps/admin/src/greet/greet.tool.ts',
    ]);
  });
}
