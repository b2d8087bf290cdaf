import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { PluginMetadataGenerator } from '@nestjs/cli/lib/compiler/plugins/plugin-metadata-generator.js';
import { McpModule, type McpModuleOptions } from 'nestjs-mcp-module';
import ts from 'typescript';
import * as plugin from '../../libs/plugin/src';
import { start } from '../support/app';
import { afterTest, tempDir } from '../support/cleanup';
import { say, toolsOf } from '../support/tools';
import { emit, loaderOf, transpile } from './compile';

const FILES = {
  'tsconfig.json': JSON.stringify({
    compilerOptions: {
      ...{ target: 'es2022', lib: ['es5'], types: [], strict: false, outDir: 'dist', rootDir: '.' },
      ...{ module: 'commonjs', isolatedModules: true, incremental: true },
      ...{ experimentalDecorators: true, emitDecoratorMetadata: true },
    },
  }),
  'nest-cli.json': JSON.stringify({ compilerOptions: { plugins: [{ name: 'nestjs-mcp-module' }] } }),
  'types.ts': "export type Early = 'b' | 'a'; export interface Search { sort: 'a' | 'b' | null }",
  'line.ts': "import { Min } from 'class-validator'; export class Line { @Min(1) count: number }",
  'tools.ts': `import { Tool } from 'nestjs-mcp-module';
    import type { Line } from './line';
    import type { Search } from './types';
    class Local { /** Déjà vu. */ word: string }
    export class Tools {
      /** Finds. */ @Tool() find(args: Search & { lines?: Line[] }) { return args.lines[0].constructor.name }
      @Tool() local(args: Local) {}
    }`,
  'main.ts': "import './tools';",
  'seed.ts': "export class Seed { rows: number } throw new Error('A script was loaded');",
};

const LINES = {
  type: 'array',
  items: { type: 'object', properties: { count: { type: 'number', minimum: 1 } }, required: ['count'] },
};

/** A small project on disk, which is the working directory for the test. */
function project(more: Record<string, string> = {}) {
  const [root, cwd] = [tempDir(), process.cwd()];
  const at = (name: string) => join(root, name);
  const write = (name: string, text: string) => {
    mkdirSync(dirname(at(name)), { recursive: true });
    writeFileSync(at(name), text);
  };
  for (const [name, text] of Object.entries({ ...FILES, ...more })) write(name, text);
  process.chdir(root);
  afterTest(() => process.chdir(cwd));
  // TypeScript would remember the first working directory that it saw, also for the test files that follow.
  const directory = jest.spyOn(ts.sys, 'getCurrentDirectory').mockReturnValue(root);
  afterTest(() => directory.mockRestore());
  const settings = () => {
    const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic() {} };
    const { fileNames, options } = ts.getParsedCommandLineOfConfigFile(at('tsconfig.json'), {}, host)!;
    return { rootNames: fileNames, options };
  };
  return { root, at, write, settings, read: (name: string) => readFileSync(at(name), 'utf8') };
}

async function serve(Tools: new () => object, options?: McpModuleOptions) {
  const running = await start('express', { imports: [McpModule.forRoot(options)], providers: [Tools] });
  return { ...running, tools: await toolsOf(running.url) };
}

describe('the ways to run the plugin', () => {
  type Project = ReturnType<typeof project>;
  type Built = [Tools: new () => object, options?: McpModuleOptions];
  const toolsIn = (app: Project, compile: (path: string) => string): Built => [
    loaderOf(compile)(app.at('tools.ts')).Tools,
  ];

  const builders: Record<string, (app: Project) => Built> = {
    tsc(app) {
      const program = ts.createProgram(app.settings());
      return toolsIn(app, (path) => emit(program, path, [plugin.before({}, program)]));
    },
    'ts-jest': (app) =>
      toolsIn(app, (path) => transpile(path, undefined, [plugin.factory({}, { tsconfig: app.at('tsconfig.json') })])),
    Vitest(app) {
      const vite = plugin.mcpVitePlugin();
      return toolsIn(app, (path) => transpile(path, vite.transform(readFileSync(path, 'utf8'), path)?.code));
    },
    SWC(app) {
      const visitors = [new plugin.ReadonlyVisitor({ pathToSource: app.root })];
      const tsProgramRef = ts.createProgram(app.settings());
      new PluginMetadataGenerator().generate({ visitors, outputDir: app.root, tsProgramRef } as any);
      const load = loaderOf(transpile);
      return [load(app.at('tools.ts')).Tools, { pluginMetadata: load(app.at('metadata.ts')).default }];
    },
  };

  it.each(Object.keys(builders))('gives the same tools under %s', async (builder) => {
    const { tools, url, logs } = await serve(...builders[builder](project()));
    const sort = { anyOf: [{ type: 'string', enum: ['a', 'b'] }, { type: 'null' }] };
    expect(tools.find.description).toBe('Finds.');
    expect(tools.find.inputSchema).toEqual({ type: 'object', properties: { sort, lines: LINES }, required: ['sort'] });
    expect(tools.local.inputSchema.properties).toEqual({ word: { type: 'string', description: 'Déjà vu.' } });
    expect(await say(url, 'find', { sort: null, lines: [{ count: 1 }] })).toBe('Line');
    expect(logs).toEqual([]);
  });

  it('says when the metadata for SWC is older than a source file', async () => {
    const app = project();
    const [current, outdated] = [builders.SWC(app), builders.SWC(app)];
    app.write('line.ts', `\uFEFF${FILES['line.ts']}`);
    app.write('seed.ts', '');
    rmSync(app.at('tools.ts'));
    expect((await serve(...current)).logs).toEqual([]);
    app.write('types.ts', 'export interface Search { renamed: string }');
    expect((await serve(...outdated)).logs).toEqual([
      expect.stringMatching(/types\.ts has changed since .*metadata\.ts/),
    ]);
  });

  it('adds no import that would close a cycle among ES modules, and says what that costs', async () => {
    const app = project({ 'line.ts': `import './tools'; ${FILES['line.ts']}` });
    await expect(serve(...builders.Vitest(app))).rejects.toThrow(
      /Tools\.find: .* the class Line, .* no cycle of imports/,
    );
  });

  it('tells an app that names the plugin, and was compiled without it, what to do', async () => {
    const app = project({
      'tools.ts': "import { Tool } from 'nestjs-mcp-module'; export class Tools { @Tool() ping() {} }",
    });
    const [Tools] = toolsIn(app, transpile);
    expect((await serve(Tools)).logs).toEqual([
      expect.stringMatching(/Tools was compiled without it.*astTransformers.*mcpVitePlugin.*typeCheck/),
    ]);
    app.write('nest-cli.json', JSON.stringify({ compilerOptions: { plugins: ['@nestjs/swagger'] } }));
    expect((await serve(Tools)).logs).toEqual([]);
  });
});

describe('a change to a type in another file', () => {
  const CHANGED = 'export interface Search { renamed: string }';

  it('reaches the output of an incremental build', () => {
    const app = project();
    const build = () => {
      const builder = ts.createIncrementalProgram(app.settings());
      builder.emit(undefined, undefined, undefined, undefined, { before: [plugin.before({}, builder.getProgram())] });
      return app.read('dist/tools.js');
    };
    expect(build()).not.toContain('renamed');
    app.write('types.ts', CHANGED);
    expect(build()).toContain('renamed');
  });

  it('reaches a file that a watching bundler compiles again with its first program', () => {
    const app = project();
    const transformer = plugin.before({}, ts.createProgram(app.settings()));
    expect(transpile(app.at('tools.ts'), undefined, [transformer])).not.toContain('renamed');
    app.write('types.ts', CHANGED);
    expect(transpile(app.at('tools.ts'), undefined, [transformer])).toContain('renamed');
  });

  it("empties ts-jest's cache, as a change to a test does not", () => {
    const app = project();
    const first = plugin.version;
    app.write('tools.spec.ts', '');
    app.write('test/app.e2e-spec.ts', 'it');
    expect(plugin.version).toBe(first);
    app.write('types.ts', CHANGED);
    expect(plugin.version).not.toBe(first);
  });
});
