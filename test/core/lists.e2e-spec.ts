import { McpModule, McpRegistry } from 'nestjs-mcp-module';
import { type RunningApp, useApp } from '../support/app';
import { connect, ERAS } from '../support/clients';
import { SPREAD, useRevision } from '../support/revisions';
import { MODERN } from '../support/wire';

const LISTS = [
  ['tools/list', 'tools'],
  ['prompts/list', 'prompts'],
  ['resources/list', 'resources'],
  ['resources/templates/list', 'resourceTemplates'],
];

const handler = () => 'a';
const namesOf = (items: any[]) => items.map(({ name }) => name);

/** Gives each list an entry of each name. */
function stock({ app }: RunningApp, names: string[]): void {
  const registry = app.get(McpRegistry);
  for (const name of names) {
    registry.addTool({ name, handler });
    registry.addPrompt({ name, handler });
    registry.addResource({ name, uri: `fixed://${name}`, handler });
    registry.addResource({ name, uri: `template://${name}/{id}`, handler });
  }
}

describe.each(SPREAD)('lists under %s, on %s', (version, platform) => {
  const server = useApp(platform, { imports: [McpModule.forRoot({ limits: { pageSize: 2 }, cacheTtlMs: 5000 })] });
  const client = useRevision(server, version);
  beforeAll(() => stock(server, ['f', 'b', 'h', 'd']));

  it.each(LISTS)('pages %s in a stable order', async (method, key) => {
    const hints = version === MODERN ? { ttlMs: 5000, cacheScope: 'public' } : {};
    const first = await client.result(method);
    const last = await client.result(method, { cursor: first.nextCursor });
    expect({ ...first, [key]: namesOf(first[key]) }).toEqual({
      [key]: ['b', 'd'],
      nextCursor: expect.any(String),
      ...hints,
    });
    expect({ ...last, [key]: namesOf(last[key]) }).toEqual({ [key]: ['f', 'h'], ...hints });
    for (const cursor of [undefined, null, '']) expect(await client.result(method, { cursor })).toEqual(first);
  });

  it('neither skips nor repeats an entry when the list changes between pages', async () => {
    const { nextCursor: cursor } = await client.result('tools/list');
    const remove = server.app.get(McpRegistry).addTool({ name: 'a', handler });
    const { tools } = await client.result('tools/list', { cursor });
    remove();
    expect(namesOf(tools)).toEqual(['f', 'h']);
  });

  it('gives -32602 for a cursor that this list did not give', async () => {
    const { nextCursor } = await client.result('prompts/list');
    for (const cursor of [nextCursor, 'page-2']) {
      const message = expect.stringContaining('not one that this list gave');
      expect(await client.error('tools/list', { cursor })).toEqual({ code: -32602, message });
    }
    for (const cursor of [2, { length: 2 }]) {
      const message = 'params.cursor must be a string';
      expect(await client.error('tools/list', { cursor })).toEqual({ code: -32602, message });
    }
  });
});

describe.each(ERAS)('a property whose schema is a boolean, for the %s client', (era) => {
  const server = useApp('fastify', { imports: [McpModule.forRoot()] });

  it('does not cost the list', async () => {
    const inputSchema = { type: 'object', properties: { any: true, none: false } };
    server.app.get(McpRegistry).addTool({ name: 'a', inputSchema, handler });
    const { tools } = await (await connect(era, server.url)).listTools();
    const spelledOut = { any: {}, none: { not: {} } };
    expect(tools[0].inputSchema.properties).toEqual(era === '2025' ? spelledOut : inputSchema.properties);
  });
});

describe('a long list', () => {
  const server = useApp('fastify', { imports: [McpModule.forRoot()] });
  const client = useRevision(server, MODERN);
  const names = Array.from({ length: 1001 }, (_, index) => `n${1000 + index}`);
  beforeAll(() => stock(server, names));

  it.each(LISTS)('has 1,000 entries on the first page of %s', async (method, key) => {
    expect(namesOf((await client.result(method))[key])).toEqual(names.slice(0, 1000));
  });

  it.each(ERAS)('is read to its end by the %s client', async (era) => {
    const official = await connect(era, server.url);
    const seen: string[] = [];
    let cursor: string | undefined;
    do {
      const page = await official.listTools(cursor ? { cursor } : undefined);
      seen.push(...namesOf(page.tools));
      cursor = page.nextCursor;
    } while (cursor);
    expect(seen).toEqual(names);
  });
});
