import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { McpModule } from 'nestjs-mcp-module';
import ts from 'typescript';
import { before } from '../../libs/plugin/src';
import { type RunningApp, start, startApp } from '../support/app';
import { tempDir } from '../support/cleanup';
import { dataOf, say, toolsOf } from '../support/tools';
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

  it('runs the decorators of the properties that a type takes from a class', async () => {
    const { amend, invite } = await toolsOf(running.url);
    expect(amend.inputSchema).toMatchObject({
      properties: {
        email: { format: 'email', description: 'Where to write.' },
        role: { enum: ['owner', 'guest'] },
        seats: { minimum: 1 },
        id: { type: 'number' },
      },
      required: ['id'],
    });
    expect(invite.inputSchema.properties.who.items.required).toEqual(['email', 'role']);
    const amended = (args: object) => say(running.url, 'amend', { id: 1, ...args });
    expect(JSON.parse(await amended({ email: 'a@b.example', since: '2030-01-01' }))).toEqual({
      id: 1,
      email: 'a@b.example',
      since: '2030-01-01T00:00:00.000Z',
      isDate: true,
    });
    expect(await amended({ seats: 0 })).toMatch(/^error: .*seats/s);
    expect(await amended({ id: 'one' })).toMatch(/^error: .*id/s);
    // No keyword says that an address needs a top-level domain of two letters.
    expect(await say(running.url, 'invite', { who: [{ email: 'a@b.c', role: 'guest' }] })).toMatch(/who\[0\]\.email/);
    expect(await say(running.url, 'invite', { who: [{ email: 'a@b.example' }] })).toMatch(/^error: .*role/s);
  });

  it("runs the validators of a class that a DTO's property holds in another type", async () => {
    expect((await toolsOf(running.url)).ship.inputSchema.properties.change).toMatchObject({
      properties: { count: { minimum: 1 } },
    });
    const parcelOf = (count: number) => ({
      size: { count },
      box: { sealed: '2030-01-01T00:00:00.000Z', content: [{ count }] },
      change: { count },
      inner: { inner: { size: { count } } },
    });
    expect(await dataOf(running.url, 'ship', parcelOf(1))).toEqual({ ...parcelOf(1), made: [true, true] });
    for (const [name, value] of Object.entries(parcelOf(0))) {
      expect(await say(running.url, 'ship', { [name]: value })).toMatch(new RegExp(`^error: .*${name}`, 's'));
    }
  });

  it('warns at build time of the validators that cannot run', () => {
    expect(warnings).toEqual([
      expect.stringMatching(/Edges\.select: args .* the validators of Count do not all run/),
      expect.stringMatching(/EdgeRoutes\.recount: body .* the validators of Count do not run for it on a route/),
      expect.stringMatching(/EdgeRoutes\.recount: size holds Count .* do not run on a route/),
    ]);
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
