import {
  BadRequestException,
  ConflictException,
  HttpException,
  Injectable,
  InternalServerErrorException,
} from '@nestjs/common';
import {
  audio,
  embeddedResource,
  image,
  json,
  McpError,
  McpModule,
  raw,
  resourceLink,
  text,
  Tool,
  toolError,
  user,
} from 'nestjs-mcp-module';
import { delay, EMPTY, of, throwError } from 'rxjs';
import { useApp } from '../support/app';
import { textOf } from '../support/clients';
import { PNG, SPREAD, textBlock, useRevision, WAV } from '../support/revisions';

let handler: () => unknown;

const LISTED = {
  title: 'Give',
  annotations: { readOnlyHint: true },
  icons: [{ src: 'https://shop.example/give.png', mimeType: 'image/png' }],
};

@Injectable()
class Desk {
  @Tool({ description: 'Gives what the test set', meta: { 'com.example/team': 'tea' }, ...LISTED })
  give() {
    return handler();
  }
}

const png = { type: 'image', data: PNG.toString('base64'), mimeType: 'image/png' };
const attachment = (mimeType: string, blob: string, uri = 'attachment:result') => ({
  type: 'resource',
  resource: { uri, mimeType, blob },
});

describe.each(SPREAD)("a tool's results under %s, on %s", (version, platform) => {
  const server = useApp(platform, { imports: [McpModule.forRoot()], providers: [Desk] });
  const client = useRevision(server, version);
  const resultOf = (run: () => unknown) => ((handler = run), client.tool('give'));
  const throwing = (error: unknown) => () => {
    throw error;
  };
  beforeEach(() => void (server.logs.length = 0));

  it.each<[string, unknown, object[]]>([
    ['a string', 'Tea, “hot” 🍵\n', [textBlock('Tea, “hot” 🍵\n')]],
    ['an empty string', '', [textBlock('')]],
    ['zero', 0, [textBlock('0')]],
    ['false', false, [textBlock('false')]],
    ['null', null, [textBlock('null')]],
    ['an object', { at: new Date(0) }, [textBlock('{"at":"1970-01-01T00:00:00.000Z"}')]],
    ['an array', ['a', 1], [textBlock('["a",1]')]],
    ['an empty array', [], [textBlock('[]')]],
    ['nothing', undefined, []],
    ['data with a content key', { content: [], isError: true }, [textBlock('{"content":[],"isError":true}')]],
    ['data that looks like a block', [textBlock('a')], [textBlock('[{"type":"text","text":"a"}]')]],
    ['a Buffer that holds an image', PNG, [png]],
    ['an ArrayBuffer', Uint8Array.from(PNG).buffer, [png]],
    ['any other Buffer', Buffer.from('abc'), [attachment('application/octet-stream', 'YWJj')]],
    ['text()', text('a', { priority: 1 }), [{ ...textBlock('a'), annotations: { priority: 1 } }]],
    ['json()', json('a'), [textBlock('"a"')]],
    ['image() of bytes', image(PNG, 'image/png'), [png]],
    ['image() without a type', image(PNG), [png]],
    ['helpers inside raw()', raw({ content: [text('a'), json(1), image(PNG)] }), [textBlock('a'), textBlock('1'), png]],
    ['image() of Base64', image(png.data, 'image/png'), [png]],
    ['image() of a data URL', image(`data:image/png;base64,${png.data}`, 'image/png'), [png]],
    [
      'embeddedResource()',
      embeddedResource({ uri: 'a://b', mimeType: 'font/woff', blob: Buffer.from('abc') }),
      [attachment('font/woff', 'YWJj', 'a://b')],
    ],
    ['a mixed list', ['a', PNG, null, false, { b: 1 }], [textBlock('a'), png, textBlock('{"b":1}')]],
    ['a list in a list', [text('a'), [text('b'), text('c')]], ['a', 'b', 'c'].map(textBlock)],
  ])('sends %s, from a value, a promise or an Observable', async (_, value, content) => {
    expect(await resultOf(() => value)).toEqual({ content });
    expect(await resultOf(async () => value)).toEqual({ content });
    expect(await resultOf(() => of('earlier', value).pipe(delay(0)))).toEqual({ content });
  });

  it('takes an Observable that emits nothing for no content', async () => {
    expect(await resultOf(() => EMPTY)).toEqual({ content: [] });
  });

  it('sends sound and links, or the nearest thing that the revision has', async () => {
    const data = WAV.toString('base64');
    const link = { uri: 'orders://1', name: 'Order 1' };
    const sound =
      version >= '2025-03-26'
        ? { type: 'audio', data, mimeType: 'audio/wav' }
        : attachment('audio/wav', data, 'attachment:audio');
    expect(await resultOf(() => [audio(WAV, 'audio/wav'), WAV, resourceLink(link.uri, link.name)])).toEqual({
      content: [
        sound,
        sound,
        version >= '2025-06-18' ? { type: 'resource_link', ...link } : textBlock('Order 1: orders://1'),
      ],
    });
  });

  it('passes raw() on', async () => {
    const whole = { content: [textBlock('a')], isError: true, _meta: { 'com.example/cost': 3 } };
    expect(await resultOf(() => raw(whole))).toEqual(whole);
  });

  it.each<[string, () => unknown, string]>([
    ['a 4xx exception', throwing(new ConflictException('Already paid')), 'Already paid'],
    ['a rejection', () => Promise.reject(new HttpException('Slow down', 429)), 'Slow down'],
    ['an Observable that fails', () => throwError(() => new ConflictException('Already paid')), 'Already paid'],
    ['a list of messages', throwing(new BadRequestException(['No sku', 'No price'])), 'No sku; No price'],
    ['a body with no message', throwing(new BadRequestException({ sku: 'is unknown' })), '{"sku":"is unknown"}'],
    ['a thrown toolError()', throwing(toolError('Out of stock')), 'Out of stock'],
    ['a returned exception', () => new ConflictException('Already paid'), 'Already paid'],
    ['a returned toolError()', () => toolError('Out of stock'), 'Out of stock'],
  ])('makes isError of %s, and logs nothing', async (_, run, message) => {
    expect(await resultOf(run)).toEqual({ content: [textBlock(message)], isError: true });
    expect(server.logs).toEqual([]);
  });

  it('answers an McpError with that JSON-RPC error', async () => {
    handler = throwing(new McpError(4001, 'No credit', { balance: 0 }));
    const { status, body } = await client.send('tools/call', { name: 'give' });
    expect([status, body.error]).toEqual([200, { code: 4001, message: 'No credit', data: { balance: 0 } }]);
  });

  const circular: any = {};
  circular.self = circular;

  it.each<[string, () => unknown, RegExp]>([
    ['an Error', throwing(new Error('password=hunter2')), /password=hunter2[^]*results\.e2e-spec/],
    ['a 5xx exception', throwing(new InternalServerErrorException('db is down')), /db is down/],
    ['a 3xx exception', throwing(new HttpException('/internal', 302)), /\/internal/],
    ['a thrown string', throwing('oops'), /oops/],
    ['a rejection with nothing', () => Promise.reject(), /a thrown undefined/],
    ['a result that is no JSON', () => circular, /circular/],
    ['a helper of prompts', () => user('a'), /for a prompt/],
    ['a word in place of Base64', () => image('hello', 'image/png'), /bytes or Base64/],
    ['text in place of Base64', () => image('<svg/>', 'image/svg+xml'), /bytes or Base64/],
  ])('logs %s, and gives the client only a reference', async (_, run, logged) => {
    const result = await resultOf(run);
    const [, reference] = /^Internal error \(reference (\w+)\)$/.exec(textOf(result))!;
    expect(result.isError).toBe(true);
    expect(server.logs).toEqual([expect.stringContaining(`Desk.give failed (reference ${reference})`)]);
    expect(server.logs[0]).toMatch(logged);
  });

  it('gives -32602 for a tool that is unknown or not named', async () => {
    const unknown = { code: -32602, message: 'Unknown tool: "constructor"' };
    expect(await client.error('tools/call', { name: 'constructor' })).toEqual(unknown);
    expect(await client.error('tools/call', {})).toEqual({ code: -32602, message: 'params.name must be a string' });
  });

  it('lists the title, annotations, icons and _meta that the revision has', async () => {
    expect((await client.result('tools/list')).tools).toEqual([
      {
        name: 'give',
        description: 'Gives what the test set',
        inputSchema: { type: 'object', properties: {} },
        ...(version >= '2025-03-26' && { annotations: LISTED.annotations }),
        ...(version >= '2025-06-18' && { title: 'Give', _meta: { 'com.example/team': 'tea' } }),
        ...(version >= '2025-11-25' && { icons: LISTED.icons }),
      },
    ]);
  });
});
