import { request as httpRequest } from 'node:http';
import { text } from 'node:stream/consumers';
import { McpModule } from 'nestjs-mcp-module';
import { PLATFORMS, useApp } from '../support/app';
import { textOf } from '../support/clients';
import { REVISIONS } from '../support/revisions';
import { MODERN, modernRequest, openSession, post, request } from '../support/wire';
import { ADD, Counter } from './counter';

const JSON_TYPE = 'application/json; charset=utf-8';
const STREAM_TYPE = 'text/event-stream';

/** Posts with these headers and no others, where `fetch` would add its own. */
function bare(url: string, body: string, headers: Record<string, string> = {}) {
  return new Promise<{ status?: number; type?: string; text: string }>((resolve, reject) => {
    httpRequest(url, { method: 'POST', headers, agent: false }, async (response) => {
      resolve({ status: response.statusCode, type: response.headers['content-type'], text: await text(response) });
    })
      .on('error', reject)
      .end(body);
  });
}

describe.each(PLATFORMS)('the endpoint on %s', (platform) => {
  const server = useApp(platform, {
    imports: [McpModule.forRoot({ allowedOrigins: ['https://app.example'] })],
    providers: [Counter],
  });
  // Only a refused origin is logged, with its remedy.
  afterEach(() => expect(server.logs.filter((line) => !line.includes('(allowedOrigins)'))).toEqual([]));

  describe.each(REVISIONS)('under %s', (version) => {
    /** A request of this revision, and its headers. */
    async function asked(method: string, params?: object): Promise<[any, Record<string, string>]> {
      if (version === MODERN) return modernRequest(method, params);
      return [request(method, params), (await openSession(server.url, { version })).headers];
    }

    it.each([
      [undefined, JSON_TYPE],
      ['*/*', JSON_TYPE],
      ['application/json', JSON_TYPE],
      ['application/json, text/event-stream', JSON_TYPE],
      ['text/html', JSON_TYPE],
      ['text/event-stream', STREAM_TYPE],
    ])('answers Accept: %s with %s', async (accept, type) => {
      const [body, headers] = await asked('tools/call', ADD);
      const answer = await bare(server.url, JSON.stringify(body), { ...headers, ...(accept && { accept }) });
      expect(answer).toEqual({ status: 200, type, text: expect.stringContaining('"text":"2"') });
    });

    it('streams progress ahead of the result', async () => {
      const [body, headers] = await asked('tools/call', { name: 'count', _meta: { progressToken: 'p' } });
      const answer = await post(server.url, body, headers);
      expect(answer.headers.get('content-type')).toBe(STREAM_TYPE);
      expect(answer.messages).toMatchObject([
        { method: 'notifications/progress', params: { progressToken: 'p', progress: 1, total: 2 } },
        { method: 'notifications/progress', params: { progressToken: 'p', progress: 2, total: 2, message: 'Done' } },
        { id: body.id, result: { content: [{ text: 'counted' }] } },
      ]);
    });

    it.each([
      ['the call reports none', { ...ADD, _meta: { progressToken: 0 } }, {}],
      ['the client asked for none', { name: 'count' }, {}],
      ['the client takes JSON alone', { name: 'count', _meta: { progressToken: 0 } }, { accept: 'application/json' }],
    ])('sends plain JSON and no progress when %s', async (_, params, accept) => {
      const [body, headers] = await asked('tools/call', params);
      const answer = await post(server.url, body, { ...headers, ...accept });
      expect(answer.headers.get('content-type')).toBe(JSON_TYPE);
      expect(answer.body).toMatchObject({ id: body.id, result: { content: [{ type: 'text' }] } });
    });

    it('gives an empty 202 to a notification, known or not', async () => {
      for (const method of ['notifications/cancelled', 'notifications/no-such']) {
        const [body, headers] = await asked(method, { requestId: 1 });
        expect(await post(server.url, { ...body, id: undefined }, headers)).toMatchObject({ status: 202, text: '' });
      }
    });

    it("gives -32700 for malformed JSON, in the revision's form of an error without a request", async () => {
      const [, headers] = await asked('tools/list');
      const { status, body } = await post(server.url, '{"id":1,', headers);
      expect([status, body]).toEqual([
        400,
        {
          jsonrpc: '2.0',
          ...(version < '2025-11-25' && { id: null }),
          error: { code: -32700, message: expect.stringContaining('not valid JSON') },
        },
      ]);
    });

    it('gives 403 to a foreign origin', async () => {
      const [body, headers] = await asked('tools/call', ADD);
      const answer = await post(server.url, body, { ...headers, origin: 'https://other.example' });
      expect(answer).toMatchObject({
        status: 403,
        body: { error: { message: expect.stringContaining('allowedOrigins') } },
      });
    });
  });

  describe.each([
    ['no content type', {}],
    ["curl's default", { 'content-type': 'application/x-www-form-urlencoded', accept: '*/*' }],
    ['text', { 'content-type': 'text/plain' }],
    ['JSON', { 'content-type': 'application/json; charset=UTF-8' }],
  ])('with no handshake and %s', (_, headers) => {
    it('lists and calls tools', async () => {
      const resultOf = async (message: object) =>
        JSON.parse((await bare(server.url, JSON.stringify(message), headers)).text).result;
      expect((await resultOf(request('tools/list'))).tools[0].name).toBe('add');
      expect(textOf(await resultOf(request('tools/call', ADD)))).toBe('2');
    });

    it.each(['{', '', 'method=ping', '{"a":1}{"a":1}'])('gives -32700 for %j', async (body) => {
      const answer = await bare(server.url, body, headers);
      expect(answer).toMatchObject({ status: 400, type: JSON_TYPE });
      expect(JSON.parse(answer.text)).toMatchObject({ jsonrpc: '2.0', id: null, error: { code: -32700 } });
    });
  });

  it.each([
    ['null', null],
    ['"ping"', null],
    ['{"id":1,"method":"ping"}', 1],
    ['{"jsonrpc":"2.0","id":"a"}', 'a'],
    ['{"jsonrpc":"2.0","id":1,"method":"ping","params":[]}', 1],
    ['{"jsonrpc":"2.0","id":null,"method":"ping"}', null],
    ['{"jsonrpc":"2.0","id":9007199254740993,"method":"ping"}', null],
  ])('gives -32600 for %s', async (body, id) => {
    expect(await post(server.url, body)).toMatchObject({ status: 400, body: { id, error: { code: -32600 } } });
  });

  it.each([0, -1, '', '1', '"\n'])('gives back the id %j as it came', async (id) => {
    expect((await post(server.url, { ...request('ping'), id })).body).toEqual({ jsonrpc: '2.0', id, result: {} });
  });

  it.each([
    ['http://localhost:6274', 200],
    ['http://127.0.0.1', 200],
    ['http://[::1]:3000', 200],
    ['https://app.example', 200],
    ['http://app.example', 403],
    ['https://localhost.other.example', 403],
    ['null', 403],
  ])('answers the origin %s with %d', async (origin, status) => {
    expect((await post(server.url, request('ping'), { origin })).status).toBe(status);
  });

  it.each(['GET', 'DELETE'])('checks the origin of a %s too, and keeps the session', async (method) => {
    const { headers, call } = await openSession(server.url);
    const response = await fetch(server.url, { method, headers: { ...headers, origin: 'https://other.example' } });
    expect([response.status, (await call('ping')).status]).toEqual([403, 200]);
  });
});
