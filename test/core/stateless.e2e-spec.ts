import { McpModule } from 'nestjs-mcp-module';
import { PLATFORMS, useApp } from '../support/app';
import { textOf } from '../support/clients';
import { REVISIONS, textBlock } from '../support/revisions';
import { modern, MODERN, modernRequest, post } from '../support/wire';
import { ADD, CAPABILITIES, Counter, INFO } from './counter';

const KEY = 'io.modelcontextprotocol/';
const signature = { resultType: 'complete', _meta: { [`${KEY}serverInfo`]: INFO } };
const encoded = (value: string) => `=?base64?${Buffer.from(value).toString('base64')}?=`;

describe.each(PLATFORMS)('2026-07-28 on %s', (platform) => {
  const server = useApp(platform, {
    imports: [McpModule.forRoot({ ...INFO, instructions: 'Count things' })],
    providers: [Counter],
  });

  /** A call of `add`, with headers and `_meta` changed. Undefined leaves one out. */
  function bent(headers: object, meta: object = {}) {
    const [body, right] = modernRequest('tools/call', { ...ADD, _meta: meta });
    const sent = Object.entries({ ...right, ...headers }).filter(([, value]) => value !== undefined);
    return post(server.url, body, Object.fromEntries(sent));
  }

  it('describes itself in server/discover', async () => {
    expect((await modern(server.url, 'server/discover')).body.result).toEqual({
      supportedVersions: REVISIONS.toReversed(),
      capabilities: CAPABILITIES,
      instructions: 'Count things',
      ttlMs: 0,
      cacheScope: 'public',
      ...signature,
    });
  });

  it('answers a call with no handshake, signs the result and makes no session', async () => {
    const { status, headers, body } = await bent({ 'mcp-session-id': 'left-over' });
    expect([status, headers.get('mcp-session-id')]).toEqual([200, null]);
    expect(body.result).toEqual({ content: [textBlock('2')], ...signature });
  });

  it('knows the client from each request alone', async () => {
    const who = async (_meta?: object) =>
      JSON.parse(textOf((await modern(server.url, 'tools/call', { name: 'who', _meta })).body.result));
    const info = { [`${KEY}clientInfo`]: { name: 'by-hand', version: '1' } };
    expect(await who(info)).toEqual({ name: 'by-hand', protocolVersion: MODERN });
    expect(await who()).toEqual({ protocolVersion: MODERN });
  });

  it.each([
    ['protocolVersion', undefined],
    ['protocolVersion', 2026],
    ['clientCapabilities', undefined],
    ['clientCapabilities', []],
    ['logLevel', 'loud'],
  ])('gives 400 and -32602 for %s as %j in _meta', async (key, value) => {
    expect(await bent({}, { [KEY + key]: value })).toMatchObject({
      status: 400,
      body: { id: expect.any(Number), error: { code: -32602, message: expect.stringContaining(KEY + key) } },
    });
  });

  it.each([
    ['MCP-Protocol-Version', undefined],
    ['MCP-Protocol-Version', '2025-11-25'],
    ['Mcp-Method', undefined],
    ['Mcp-Method', 'Tools/Call'],
    ['Mcp-Name', undefined],
    ['Mcp-Name', 'count'],
    ['Mcp-Name', '=?base64?YWRk!?='],
  ])('gives 400 and -32020 for %s as %j', async (header, value) => {
    expect(await bent({ [header.toLowerCase()]: value })).toMatchObject({
      status: 400,
      body: { id: expect.any(Number), error: { code: -32020, message: expect.stringContaining(header) } },
    });
  });

  it('compares Mcp-Name with a URI or a prompt, after decoding it', async () => {
    const statusOf = async (method: string, params: object, name: string) =>
      (await modern(server.url, method, params, { headers: { 'mcp-name': name } })).status;
    const uri = 'counter://茶';
    expect(await statusOf('resources/read', { uri }, encoded(uri))).toBe(200);
    expect(await statusOf('resources/read', { uri }, 'counter://tea')).toBe(400);
    expect(await statusOf('prompts/get', { name: 'greet' }, 'other')).toBe(400);
  });

  it.each([
    ['eu', 'eu', undefined],
    [' süd ', encoded(' süd '), undefined],
    ['eu', 'us', -32020],
    ['eu', undefined, -32020],
    [undefined, 'eu', -32020],
    ['süd', 'süd', -32020],
  ])('compares the argument %j with the header %j', async (region, header, code) => {
    const headers = header ? { 'mcp-param-region': header } : {};
    const { status, body } = await modern(
      server.url,
      'tools/call',
      { name: 'route', arguments: { region } },
      { headers },
    );
    expect([status, body.error?.code ?? textOf(body.result)]).toEqual(code ? [400, code] : [200, region]);
  });

  it.each([
    [{ target: { zone: 'eu' } }, 'eu', 'eu'],
    [{ to: { zone: 'eu' } }, undefined, -32020],
    [{ to: null, target: { region: 'eu' } }, undefined, -32020],
    [{ to: '{"region":"eu"}' }, undefined, -32020],
    ['{"to":{"region":"eu"}}', undefined, -32020],
  ])('lets no alias or JSON text hide an argument from its header: %j', async (args, header, expected) => {
    const headers = header ? { 'mcp-param-region': header } : {};
    const { body } = await modern(server.url, 'tools/call', { name: 'ship', arguments: args }, { headers });
    expect(body.error?.code ?? textOf(body.result)).toBe(expected);
  });

  it('gives 400 and -32022 for a version that it lacks, with those that it has', async () => {
    const requested = '2099-01-01';
    expect(await bent({ 'mcp-protocol-version': requested }, { [`${KEY}protocolVersion`]: requested })).toMatchObject({
      status: 400,
      body: { error: { code: -32022, data: { requested, supported: REVISIONS.toReversed() } } },
    });
  });

  it.each(['no/such', 'toString', 'initialize', 'ping', 'logging/setLevel', 'resources/subscribe'])(
    'gives 404 and -32601 for %s',
    async (method) => {
      expect(await modern(server.url, method)).toMatchObject({ status: 404, body: { error: { code: -32601 } } });
    },
  );

  it('refuses a batch', async () => {
    const [body, headers] = modernRequest('tools/list');
    expect(await post(server.url, [body], headers)).toMatchObject({ status: 400, body: { error: { code: -32600 } } });
  });

  it.each(['GET', 'DELETE'])('gives 405 for %s', async (method) => {
    const response = await fetch(server.url, { method, headers: { 'mcp-protocol-version': MODERN } });
    expect([response.status, response.headers.get('allow')]).toEqual([405, 'POST']);
    expect(await response.json()).toMatchObject({ error: { code: -31405 } });
  });
});
