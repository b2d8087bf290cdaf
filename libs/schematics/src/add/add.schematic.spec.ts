import { APP_MODULE, MAIN, MANIFEST, project } from '../project.fixture';
import { add } from './add.schematic';

const importsOf = (name: string) => `imports: [
    McpModule.forRoot({
      name: '${name}',
      version: '1.2.3',
      explorer: process.env.NODE_ENV !== 'production',
      schemaProfile: 'portable',
      limits: {
        maxResultChars: 80_000,
        maxSessionsPerCaller: 100,
        maxStreamsPerCaller: 100,
        maxTasksPerCaller: 100,
      },
    }),
  ]`;

describe('nest add', () => {
  it('lists the peers, sets up the root module and writes a first tool', async () => {
    const app = project();
    const { changed, tasks } = await app.run(add({}));

    expect(changed).toEqual([
      'package.json',
      'src/app.module.ts',
      'src/greet/greet-input.dto.ts',
      'src/greet/greet.tool.spec.ts',
      'src/greet/greet.tool.ts',
    ]);
    expect(app.read('src/app.module.ts')).toBe(`import { Module } from '@nestjs/common';
import { AppService } from './app.service';
import { McpModule } from 'nestjs-mcp-module';
import { GreetTool } from './greet/greet.tool';

@Module({
  ${importsOf('shop')},
  providers: [AppService, GreetTool],
})
export class AppModule {}
`);
    expect(JSON.parse(app.read('package.json')).dependencies).toEqual({
      ...MANIFEST.dependencies,
      'class-transformer': expect.stringMatching(/^\^[\d.]+$/),
      'class-validator': expect.stringMatching(/^\^[\d.]+$/),
    });
    expect(tasks).toMatchObject([{ name: 'node-package', options: { command: 'install', packageManager: undefined } }]);
  });

  it('changes nothing the second time, even when the first tool is gone', async () => {
    const app = project();
    await app.run(add({}));
    app.tree.delete('src/greet/greet.tool.ts');

    expect(await app.run(add({}))).toEqual({
      changed: [],
      tasks: [],
      log: expect.stringContaining('McpModule is set up already, in src/app.module.ts.'),
    });
  });

  it('finds a set-up in any module, but not in a comment or a spec', async () => {
    const setUp = "import { McpModule as Mcp } from 'nestjs-mcp-module';\nMcp.forRootAsync({});";
    const elsewhere = project({ 'src/ai/ai.module.ts': setUp });
    expect((await elsewhere.run(add({}))).changed).toEqual(['package.json']);

    const notYet = project({ 'src/a.spec.ts': setUp, 'src/b.ts': setUp.replace('\n', '\n// ') });
    expect((await notYet.run(add({}))).changed).toContain('src/app.module.ts');
  });

  describe('peers', () => {
    it('keeps the versions that the project chose, and then installs nothing', async () => {
      const dependencies = { ...MANIFEST.dependencies, 'class-validator': '0.14.1' };
      const app = project({ 'package.json': { dependencies, devDependencies: { 'class-transformer': '0.5.1' } } });
      const { changed, tasks } = await app.run(add({}));

      expect(changed).not.toContain('package.json');
      expect(tasks).toEqual([]);
    });

    it.each([
      ['0.14.2', '^0.14.0'],
      ['0.13.2', '^0.15.0'],
    ])('lists an installed class-validator %s as %s', async (version, range) => {
      const app = project({ 'node_modules/class-validator/package.json': { version } });
      await app.run(add({}));
      expect(JSON.parse(app.read('package.json')).dependencies['class-validator']).toBe(range);
    });

    it("keeps the manifest's indentation and line ends", async () => {
      const app = project({ 'package.json': JSON.stringify(MANIFEST, null, '\t').replaceAll('\n', '\r\n') });
      await app.run(add({}));
      expect(app.read('package.json')).toContain(',\r\n\t\t"class-validator"');
    });

    it('names what is left to install under --skip-install', async () => {
      const { log, tasks } = await project().run(add({ skipInstall: true }));
      expect(tasks).toEqual([]);
      expect(log).toContain('class-transformer and class-validator');
    });

    it('installs with Bun in a Bun project', async () => {
      const { tasks } = await project({ 'bun.lock': '' }).run(add({}));
      expect(tasks).toMatchObject([{ options: { packageManager: 'bun' } }]);
    });
  });

  describe('the root module', () => {
    it("is the one that a monorepo application's entry file starts", async () => {
      const app = project({
        'nest-cli.json': { projects: { admin: { sourceRoot: 'apps/admin/src', entryFile: 'server' } } },
        'apps/admin/src/server.ts': `import { Root as R } from './core/root.js';\nNestFactory.create<X>(R.register());`,
        'apps/admin/src/core/root.ts': '@Module({})\nexport class Root {}\n@Module({})\nclass Other {}\n',
      });
      const { changed } = await app.run(add({ sourceRoot: 'apps/admin/src' }));

      expect(changed).not.toContain('src/app.module.ts');
      expect(app.read('apps/admin/src/core/root.ts')).toBe(`import { McpModule } from 'nestjs-mcp-module';
import { GreetTool } from '../greet/greet.tool';
@Module({
  ${importsOf('admin')},
  providers: [GreetTool],
})
export class Root {}
@Module({})
class Other {}
`);
    });

    it('may be declared in the entry file', async () => {
      const app = project({ 'src/app.module.ts': null, 'src/main.ts': `${APP_MODULE}NestFactory.create(AppModule);` });
      await app.run(add({}));
      expect(app.read('src/main.ts')).toContain(`${importsOf('shop')},\n  providers: [AppService, GreetTool]`);
    });

    it('is app.module.ts when the entry file imports through an alias', async () => {
      const app = project({ 'src/main.ts': MAIN.replace('./app', '@/app') });
      expect((await app.run(add({}))).changed).toContain('src/app.module.ts');
    });

    it('may have a McpModule of its own', async () => {
      const app = project({ 'src/app.module.ts': `import { McpModule } from './mcp.module';\n${APP_MODULE}` });
      await app.run(add({}));

      expect(app.read('src/app.module.ts')).toContain("import { McpModule as McpServerModule } from 'nestjs-mcp");
      expect(app.read('src/app.module.ts')).toContain('imports: [\n    McpServerModule.forRoot(');
      expect((await app.run(add({}))).changed).toEqual([]);
    });

    it("gets the package's name and version as text", async () => {
      const app = project({ 'package.json': { ...MANIFEST, name: "@acme/it's", version: '1\\\n' } });
      await app.run(add({}));
      expect(app.read('src/app.module.ts')).toContain(
        [String.raw`name: 'it\'s',`, String.raw`version: '1\\\n',`].join('\n      '),
      );
    });
  });

  it.each([
    ['flags', { flat: true, spec: false }, {}, ['greet-input.dto.ts', 'greet.tool.ts']],
    [
      'generateOptions',
      {},
      { 'nest-cli.json': { generateOptions: { flat: true, specFileSuffix: 'test' } } },
      ['greet-input.dto.ts', 'greet.tool.test.ts', 'greet.tool.ts'],
    ],
    [
      'generateOptions for tools',
      { flat: true },
      { 'nest-cli.json': { generateOptions: { spec: { tool: false } } } },
      ['greet-input.dto.ts', 'greet.tool.ts'],
    ],
    [
      'a project without tests',
      { flat: true },
      { 'package.json': { ...MANIFEST, devDependencies: {} } },
      ['greet-input.dto.ts', 'greet.tool.ts'],
    ],
  ])('follows %s', async (_, options, files, expected) => {
    const { changed } = await project(files).run(add(options));
    expect(changed.filter((path) => path.includes('greet'))).toEqual(expected.map((name) => `src/${name}`));
  });

  it.each([
    [{ 'package.json': null }, {}, 'There is no package.json here'],
    [{ 'nest-cli.json': { language: 'js' } }, {}, 'This is a JavaScript project'],
    [{}, { sourceRoot: 'libs/ui/src' }, 'No root module was found in libs/ui/src'],
    [{}, { d: true }, 'Use --dry-run'],
    [
      { 'src/app.module.ts': '@Module(metadata) export class AppModule {}' },
      {},
      /^Add McpModule.forRoot\(.*\) to the imports in src\/app.module.ts by hand: its metadata is not an object literal/s,
    ],
  ])('stops with the cause: %j %j', async (files, options, message) => {
    await expect(project(files).run(add(options))).rejects.toThrow(message);
  });
});
