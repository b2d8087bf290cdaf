import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { McpModule } from 'nestjs-mcp-module';
import ts from 'typescript';
import { before } from '../../libs/plugin/src';
import { type RunningApp, start, startApp } from '../support/app';
import { tempDir } from '../support/cleanup';
import { dataOf, say } from '../support/tools';
import { APP, emit, loaderOf, OPTIONS } from './compile';

/** The exports of a file that is compiled with the plugin. */
function compiled(file: string, paths = OPTIONS.paths) {
  const program = ts.createProgram([file], { ...OPTIONS, types: [], paths });
  const plugin = before({}, program);
  return loaderOf((path) => emit(program, path, [plugin]))(file);
}

describe('what a type could lose in silence', () => {
  const warnings: string[] = [];
  let running: RunningApp;

  beforeAll(async () => {
    const warn = jest.spyOn(console, 'warn').mockImplementation((text) => warnings.push(text));
    const { Edges } = compiled(join(APP, 'edges.ts'));
    warn.mockRestore();
    running = await startApp('express', { imports: [McpModule.forRoot()], providers: [Edges] });
  });
  afterAll(() => running?.app.close());

  it('refuses a bad value that another member of a union would leave out', async () => {
    const [good, bad] = [true, 'maybe'].map((dryRun) => ({ id: 'a', dryRun }));
    expect(await dataOf(running.url, 'remove', { what: good })).toEqual({ what: good });
    expect(await say(running.url, 'remove', { what: bad })).toMatch(/^error: .*what\.dryRun: /s);
    expect(await dataOf(running.url, 'batch', { removals: [good] })).toEqual({ removals: [good] });
    expect(await say(running.url, 'batch', { removals: [good, bad] })).toMatch(/^error: .*removals\[1\]\.dryRun: /s);
  });

  it('keeps the properties of each member of a union that a value fits', async () => {
    const by = { id: 'a', since: '2030-01-01T00:00:00.000Z' };
    expect(await dataOf(running.url, 'look_up', { by: { ...by, junk: 1 } })).toEqual({ ...by, isDate: true });
  });

  it('keeps what a transform makes of a generic property', async () => {
    expect(await dataOf(running.url, 'wrap', { data: { admin: true } })).toEqual({ data: { admin: false } });
  });

  it("checks a map's keys", async () => {
    expect(await say(running.url, 'tally', { votes: { yes: 1 } })).toContain('yes');
    expect(await say(running.url, 'tally', { votes: { maybe: 1 } })).toMatch(/^error: /);
  });

  it('warns at build time of validators that a derived type leaves behind', () => {
    expect(warnings).toEqual([expect.stringMatching(/Edges\.recount: args .* the validators of Count do not run/)]);
  });

  it('warns of the classes that a type has too many of to describe', async () => {
    const names = Array.from({ length: 32 }, (_, at) => `C${at}`);
    const file = join(tempDir(), 'many.ts');
    writeFileSync(
      file,
      `import { Tool } from 'nestjs-mcp-module';
      ${names.map((name) => `export class ${name} { count = 0 }`).join('\n')}
      export class Tools { @Tool() save(args: { ${names.map((name) => `a${name}?: ${name}`).join('; ')} }) {} }`,
    );
    const { logs } = await start('express', { imports: [McpModule.forRoot()], providers: [compiled(file, {}).Tools] });
    expect(logs).toEqual([expect.stringMatching(/more than 30 classes.* C\d+, C\d+ /)]);
  });
});
