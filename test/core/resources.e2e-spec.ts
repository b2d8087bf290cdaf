import { ForbiddenException, Injectable, NotFoundException } from '@nestjs/common';
import { IsBoolean, IsInt, IsOptional, IsString } from 'class-validator';
import { Args, embeddedResource, image, McpContext, McpError, McpModule, raw, Resource, text } from 'nestjs-mcp-module';
import { of } from 'rxjs';
import { useApp } from '../support/app';
import { PNG, SPREAD, useRevision } from '../support/revisions';
import { modern, MODERN } from '../support/wire';

class NoteDto {
  @IsString() name!: string;
  @IsInt() page: number = 1;
  @IsOptional() @IsBoolean() draft?: boolean;
}

let handler: () => unknown;
let notes: () => any[];

const POLICY = { description: 'The rules', mimeType: 'text/markdown', size: 7, annotations: { priority: 1 } };
const icons = [{ src: 'https://shop.example/policy.png' }];

@Injectable()
class Shelf {
  @Resource({ uri: 'shop://policy', title: 'Policy', icons, ttlMs: 60_000, ...POLICY })
  policy() {
    return '# Rules';
  }

  @Resource({ uri: 'shop://given' })
  given() {
    return handler();
  }

  @Resource({ uri: 'notes://{name}{?page,draft}', mimeType: 'application/json', list: 'allNotes' })
  note(input: NoteDto) {
    return input;
  }

  @Resource({ uri: 'notes://index' })
  index() {
    return 'The index';
  }

  @Resource({ uri: 'files:///{+path}' })
  file(@Args('path') path: string) {
    return path;
  }

  async allNotes() {
    return notes();
  }
}

describe.each(SPREAD)('resources under %s, on %s', (version, platform) => {
  const server = useApp(platform, { imports: [McpModule.forRoot()], providers: [Shelf] });
  const client = useRevision(server, version);
  const read = async (uri: string) => (await client.result('resources/read', { uri })).contents;
  const list = async () => (await client.result('resources/list')).resources;
  const notFound = version === MODERN ? -32602 : -32002;
  const uri = 'shop://given';
  beforeEach(() => void (notes = () => []));

  it('lists fixed resources and templates apart', async () => {
    expect(await list()).toEqual([
      { uri: 'notes://index', name: 'index' },
      { uri, name: 'given' },
      {
        uri: 'shop://policy',
        name: 'policy',
        ...POLICY,
        ...(version >= '2025-06-18' && { title: 'Policy' }),
        ...(version >= '2025-11-25' && { icons }),
      },
    ]);
    expect((await client.result('resources/templates/list')).resourceTemplates).toEqual([
      { uriTemplate: 'files:///{+path}', name: 'file' },
      { uriTemplate: 'notes://{name}{?page,draft}', name: 'note', mimeType: 'application/json' },
    ]);
  });

  it("adds what a template's lister finds, with a listing's own fields alone", async () => {
    notes = () => [{ uri: 'notes://b', name: 'B', description: null, owner: 7 }, { uri: 'notes://a' }];
    expect((await list()).slice(0, 2)).toEqual([
      { uri: 'notes://a', name: 'notes://a', mimeType: 'application/json' },
      { uri: 'notes://b', name: 'B', mimeType: 'application/json' },
    ]);
  });

  it('logs a lister that fails, and lists the rest', async () => {
    notes = () => ['notes://a'];
    expect(await list()).toHaveLength(3);
    expect(server.logs.at(-1)).toMatch(/The lister of Shelf\.note failed .* needs a uri/);
  });

  it('reads a fixed resource, with its time to live in 2026', async () => {
    expect(await client.result('resources/read', { uri: 'shop://policy' })).toEqual({
      contents: [{ uri: 'shop://policy', mimeType: 'text/markdown', text: '# Rules' }],
      ...(version === MODERN && { ttlMs: 60_000, cacheScope: 'private' }),
    });
  });

  it.each([
    ['notes://tea', '{"page":1,"name":"tea"}'],
    ['notes://caf%C3%A9%20%2F%25?draft=false&page=2', '{"page":2,"name":"café /%","draft":false}'],
    ['notes://index', 'The index'],
    ['files:///a/b%20c.txt', 'a/b c.txt'],
  ])('reads %s', async (asked, expected) => {
    expect(await read(asked)).toEqual([expect.objectContaining({ uri: asked, text: expected })]);
  });

  const blob = PNG.toString('base64');

  it.each<[string, unknown, object[]]>([
    ['a string', '', [{ uri, mimeType: 'text/plain', text: '' }]],
    ['data', { contents: [] }, [{ uri, mimeType: 'application/json', text: '{"contents":[]}' }]],
    ['an Observable', of(false), [{ uri, mimeType: 'application/json', text: 'false' }]],
    ['a Buffer', PNG, [{ uri, mimeType: 'image/png', blob }]],
    ['image()', image(PNG, 'image/apng'), [{ uri, mimeType: 'image/apng', blob }]],
    [
      'several parts',
      [text('a'), embeddedResource({ uri: 'shop://b', text: 'b' })],
      [
        { uri, mimeType: 'text/plain', text: 'a' },
        { uri: 'shop://b', text: 'b' },
      ],
    ],
    ['raw()', raw({ contents: [{ uri, text: 'a' }] }), [{ uri, text: 'a' }]],
  ])('sends %s', async (_, value, contents) => {
    handler = () => value;
    expect(await read(uri)).toEqual(contents);
  });

  it.each(['shop://other', 'notes://a/b', 'notes://%E0%A4', 'no uri'])('does not find %s', async (asked) => {
    expect(await client.error('resources/read', { uri: asked })).toMatchObject({
      code: notFound,
      data: { uri: asked },
    });
  });

  it.each<[string, () => unknown, object]>([
    ['nothing', () => undefined, { code: notFound, data: { uri } }],
    ['null', () => null, { code: notFound, data: { uri } }],
    ['a 404', () => Promise.reject(new NotFoundException('Gone')), { code: notFound, message: 'Gone', data: { uri } }],
    ['-32002', () => Promise.reject(new McpError(-32002, 'Gone')), { code: notFound, message: 'Gone' }],
    ['a 403', () => Promise.reject(new ForbiddenException('Not yours')), { code: -31403, message: 'Not yours' }],
  ])('answers %s with an error', async (_, run, error) => {
    handler = run;
    expect(await client.error('resources/read', { uri })).toMatchObject(error);
  });

  it('logs any other failure, and gives -32603 with its reference', async () => {
    handler = () => Promise.reject(new Error('password=hunter2'));
    const error = await client.error('resources/read', { uri });
    const { reference } = error.data;
    expect(error).toEqual({ code: -32603, message: `Internal error (reference ${reference})`, data: { reference } });
    expect(server.logs.at(-1)).toContain(`(reference ${reference}): password=hunter2`);
  });
});

describe('a resource that asks a question', () => {
  @Injectable()
  class Workspace {
    @Resource({ uri: 'shop://roots', ttlMs: 60_000 })
    roots(ctx: McpContext) {
      return ctx.roots('where');
    }
  }

  const server = useApp('fastify', { imports: [McpModule.forRoot()], providers: [Workspace] });

  it('is not to be cached, since the answer is no part of the key', async () => {
    const read = async (more: object) =>
      (await modern(server.url, 'resources/read', { uri: 'shop://roots', ...more }, { capabilities: { roots: {} } }))
        .body.result;
    const { requestState, ttlMs } = await read({});
    expect(ttlMs).toBeUndefined();
    const result = await read({ requestState, inputResponses: { where: { roots: [] } } });
    expect(result).toMatchObject({ contents: [{ text: '[]' }], ttlMs: 0 });
  });
});
