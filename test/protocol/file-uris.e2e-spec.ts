import { McpModule, McpRegistry } from 'nestjs-mcp-module';
import { useApp } from '../support/app';
import { said } from '../support/caller';
import { useRevision } from '../support/revisions';

describe('a file: template', () => {
  const server = useApp('fastify', { imports: [McpModule.forRoot()] });
  const client = useRevision(server, '2025-11-25');
  const handler = (variables: object) => JSON.stringify(Object.values(variables).flat());

  async function read(template: string, uri: string) {
    const remove = server.app.get(McpRegistry).addResource({ name: 'notes', uri: template, handler });
    return (await client.send('resources/read', { uri }).finally(remove)).body;
  }

  it.each([
    ...['..%2Fx', '..', '%2e%2E', 'a%2F..%2F..%2Fx', '..%5Cx', '..\\x', '%252e%252e%252fx', '.%09.%2Fx', '..%20'].map(
      (name) => ['file:///notes/{name}', `file:///notes/${name}`],
    ),
    ...['%2Fsrv%2Fx', '%5Cx', 'C:%5Cx', 'x%00.md'].map((name) => ['file:///notes/{name}', `file:///notes/${name}`]),
    ['FILE:///notes/{name}', 'FILE:///notes/..%2Fx'],
    ['file:///notes/{+path}', 'file:///notes/a/../../x'],
    ['file:///notes/{+path}', 'file:///notes//srv/x'],
    ['file:///notes/{+path}', 'file:///notes/C:/x'],
    ['file:///{+path}', 'file:////srv/x'],
    ['file:///notes{/parts*}', 'file:///notes/a/../../x'],
    ['file:///notes{/parts*}', 'file:///notes/a/%2Fsrv'],
    ['file:///notes/{name}{.ext}', 'file:///notes/..'],
    ['file:///notes{?path}', 'file:///notes?path=../x'],
  ])('%s does not serve %s', async (template, uri) => {
    expect((await read(template, uri)).error).toMatchObject({ code: -32002, data: { uri } });
  });

  it.each([
    ['file:///notes/{name}', 'file:///notes/a..b', 'a..b'],
    ['file:///notes/{name}', 'file:///notes/..hidden', '..hidden'],
    ['file:///notes/{name}', 'file:///notes/a%2Fb%20c', 'a/b c'],
    ['file:///notes/{+path}', 'file:///notes/a/./b', 'a/./b'],
    ['file:///notes{+path}', 'file:///notes/a', '/a'],
    ['file://{+path}', 'file:///notes/a', '/notes/a'],
    ['file:///{+path}', 'file:///C:/notes', 'C:/notes'],
    ['range://{commits}', 'range://..%2Fmain', '../main'],
  ])('%s still serves %s', async (template, uri, value) => {
    expect(JSON.parse(said(await read(template, uri)))).toEqual([value]);
  });

  it('suggests nothing for a path outside its folder', async () => {
    const uri = 'file:///notes/{+path}';
    const complete = { path: (typed: string) => [`${typed}x`] };
    server.app.get(McpRegistry).addResource({ name: 'notes', uri, complete, handler });
    const suggest = async (value: string) =>
      (
        await client.result('completion/complete', {
          ref: { type: 'ref/resource', uri },
          argument: { name: 'path', value },
        })
      ).completion.values;
    expect([await suggest('a/'), await suggest('../')]).toEqual([['a/x'], []]);
  });
});
