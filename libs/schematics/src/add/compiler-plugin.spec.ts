import { MANIFEST, project } from '../project.fixture';
import { add } from './add.schematic';

const PLUGIN = 'nestjs-mcp-module';
const before = [`${PLUGIN}/plugin`];
const TS_JEST = ['ts-jest', { astTransformers: { before } }];

async function added(files: Parameters<typeof project>[0], options = {}) {
  const app = project({ 'nest-cli.json': {}, ...files });
  const { log } = await app.run(add(options));
  expect((await app.run(add(options))).changed).toEqual([]);
  return { log, read: app.read, json: (path: string) => JSON.parse(app.read(path)) };
}

describe('nest add, for the compiler plugin', () => {
  it('lists it after the other plugins', async () => {
    const { json } = await added({ 'nest-cli.json': { compilerOptions: { plugins: [{ name: '@nestjs/swagger' }] } } });
    expect(json('nest-cli.json')).toEqual({ compilerOptions: { plugins: [{ name: '@nestjs/swagger' }, PLUGIN] } });
  });

  it('writes the settings of a CLI that has built the app without any', async () => {
    const manifest = { ...MANIFEST, scripts: { start: 'nest start --watch' } };
    const { json } = await added({ 'nest-cli.json': null, 'package.json': manifest });
    expect(json('nest-cli.json')).toEqual({ compilerOptions: { plugins: [PLUGIN] } });
  });

  it('keeps to a settings file with an older name', async () => {
    const { json, read } = await added({ 'nest-cli.json': null, '.nestcli.json': {} });
    expect(json('.nestcli.json')).toEqual({ compilerOptions: { plugins: [PLUGIN] } });
    expect(read('nest-cli.json')).toBeUndefined();
  });

  it('says that it is off where something else builds the app', async () => {
    const { log, read } = await added({ 'nest-cli.json': null });
    expect(log).toContain('The compiler plugin is off');
    expect(read('nest-cli.json')).toBeUndefined();
  });

  it('switches on the type check of SWC', async () => {
    const { json } = await added({ 'nest-cli.json': { compilerOptions: { builder: { type: 'swc' } } } });
    expect(json('nest-cli.json').compilerOptions).toMatchObject({ plugins: [PLUGIN], typeCheck: true });
  });

  it('has an app that Rspack bundles import the metadata', async () => {
    const { json, read } = await added({ 'nest-cli.json': { compilerOptions: { builder: 'rspack' } } });
    expect(json('nest-cli.json').compilerOptions.typeCheck).toBe(true);
    expect(read('src/app.module.ts')).toMatch(
      /import pluginMetadata from '.\/metadata';.*forRoot\(\{.*pluginMetadata/s,
    );
    expect(read('src/metadata.ts')).toContain('export default');
  });

  it('leaves the other applications of a monorepo as they are', async () => {
    const compilerOptions = { plugins: ['@nestjs/swagger'] };
    const projects = { shop: { sourceRoot: 'src' }, admin: { sourceRoot: 'admin' } };
    const { json } = await added(
      { 'nest-cli.json': { sourceRoot: 'admin', compilerOptions, projects } },
      { sourceRoot: 'src' },
    );
    expect(json('nest-cli.json')).toEqual({
      sourceRoot: 'admin',
      compilerOptions,
      projects: { ...projects, shop: { sourceRoot: 'src', compilerOptions: { plugins: ['@nestjs/swagger', PLUGIN] } } },
    });
  });

  it('adds it to each ts-jest of the JSON settings', async () => {
    const own = { diagnostics: false, astTransformers: { before: ['./own'] } };
    const { json } = await added({
      'package.json': { ...MANIFEST, jest: { transform: { ts: 'ts-jest', js: 'babel-jest' } } },
      'test/jest-e2e.json': { transform: { ts: ['ts-jest', own] } },
      'apps/a/test/jest-e2e.json': { preset: 'ts-jest' },
    });
    expect(json('package.json').jest.transform).toEqual({ ts: TS_JEST, js: 'babel-jest' });
    expect(json('test/jest-e2e.json').transform.ts[1]).toEqual({
      ...own,
      astTransformers: { before: ['./own', ...before] },
    });
    expect(Object.values(json('apps/a/test/jest-e2e.json').transform)).toEqual([TS_JEST]);
  });

  it('adds it to the settings of Jest and Vitest that are code', async () => {
    const imported = "import { defineConfig } from 'vitest/config';\n";
    const { read } = await added({
      'jest.config.ts': "import { a } from 'ts-jest';\nexport default { transform: { ts: 'ts-jest' } };",
      'vitest.config.e2e.ts': `${imported}export default defineConfig({ plugins: [swc()] });`,
    });
    expect(read('jest.config.ts')).toBe(
      `import { a } from 'ts-jest';\nexport default { transform: { ts: ['ts-jest', { astTransformers: { before: ['${before}'] } }] } };`,
    );
    expect(read('vitest.config.e2e.ts')).toBe(
      `${imported}import { mcpVitePlugin } from '${before}';\nexport default defineConfig({ plugins: [swc(), mcpVitePlugin()] });`,
    );
  });

  it('names the settings that it cannot change, with what to add', async () => {
    const { log } = await added({ 'jest.config.js': "module.exports = require('ts-jest').createDefaultPreset();" });
    expect(log).toMatch(/jest\.config\.js do not run the compiler plugin yet: add astTransformers/);
  });
});
