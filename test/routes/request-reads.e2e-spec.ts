import multipart from '@fastify/multipart';
import { McpModule, RouteTools } from 'nestjs-mcp-module';
import { join } from 'node:path';
import ts from 'typescript';
import { before } from '../../libs/plugin/src';
import { emit, loaderOf, OPTIONS } from '../plugin/compile';
import { start, useApp } from '../support/app';
import { dataOf, say, toolsOf } from '../support/tools';
import { Reads } from './request-reads.fixture';

const path = join(__dirname, 'request-reads.fixture.ts');
const host = ts.createCompilerHost(OPTIONS);
// The plugin looks for a strategy's options in the file that imports this package, which is not installed.
host.readFile = (file) => ts.sys.readFile(file)?.concat(file === path ? "import type {} from 'passport-local';" : '');
const program = ts.createProgram([path], { ...OPTIONS, types: [] }, host);
const compiled = emit(program, path, [before({}, program)]);
const appOf = (controller: typeof Reads) => {
  RouteTools({ prefix: '' })(controller);
  return { imports: [McpModule.forRoot()], controllers: [controller] };
};

describe('what a route reads from the request itself, with the plugin', () => {
  const server = useApp('fastify', appOf(loaderOf(() => compiled)(path).Reads), {
    setup: (app) => app.register(multipart),
  });

  it.each(
    [
      ['me', {}, { user: null }],
      ['find', { text: 'a', ids: ['b'], page: '2' }],
      ['picked', { title: 'a', stars: 2, draft: 'yes' }],
      ['cast', { title: 'a', stars: 2 }],
      ['whole', { body: { a: [1] } }],
      ['beside', { title: 'a', stars: 2 }],
      ['documented', { title: 'a', stars: 2, draft: 'yes' }],
      ['handed', { body: { a: 1 } }],
      [
        'upload',
        { page: '7', file: { name: 'a.txt', mimeType: 'text/plain', data: 'aGk=' } },
        { page: '7', text: 'hi' },
      ],
    ].map(([name, args, result = args]) => [name as string, args as object, result as object] as const),
  )('is listed and delivered: %s', async (name, args, result) => {
    const { properties = {} } = (await toolsOf(server.url))[name].inputSchema;
    expect(Object.keys(properties).sort()).toEqual(Object.keys(args).sort());
    expect(await dataOf(server.url, name, args)).toEqual(result);
  });

  it('has its type where that is plain, and is never required', async () => {
    const { find, cast } = await toolsOf(server.url);
    expect(find.inputSchema.properties).toMatchObject({ text: { type: 'string' }, ids: { type: 'array' } });
    expect(cast.inputSchema.properties.stars).toEqual({ type: 'number' });
    expect([find.inputSchema.required, cast.inputSchema.required]).toEqual([undefined, undefined]);
  });

  it('is taken flat where the name of its place is in use', async () => {
    expect(await dataOf(server.url, 'taken', { query: 'a', more: 'b' })).toEqual({ query: 'a', more: 'b' });
  });

  it("includes the fields of Passport's local strategy", async () => {
    expect(Object.keys((await toolsOf(server.url)).login.inputSchema.properties)).toEqual(['email', 'password']);
    expect(await say(server.url, 'login', { email: 'ann', password: 'secret' })).toBe('welcome');
  });

  it('is named at boot where it cannot be followed', () => {
    expect(server.logs).toEqual([expect.stringContaining('is no argument: Reads.hidden. ')]);
  });
});

describe('what a route reads from the request itself, with no record of it', () => {
  it('is named in one line, and the model is told of what was dropped', async () => {
    const { url, logs } = await start('express', appOf(Reads));
    expect(logs).toEqual([expect.stringMatching(/Reads\.find, .*Reads\.login\. .*input/)]);
    expect(logs[0]).not.toMatch(/documented|beside/);
    expect(await say(url, 'find', { text: 'a' })).toContain('not sent to the route: text.');
  });

  it('is named too for an earlier build of the plugin', async () => {
    const earlier = compiled.replaceAll('"reads"', '"other"');
    const { logs } = await start('express', appOf(loaderOf(() => earlier)(path).Reads));
    expect(logs).toEqual([expect.stringContaining('Reads.find')]);
  });
});
