import { join } from 'node:path';
import { McpModule } from 'nestjs-mcp-module';
import ts from 'typescript';
import { before } from '../../libs/plugin/src';
import { type RunningApp, start, startApp } from '../support/app';
import { connect } from '../support/clients';
import { resultOf, say, toolsOf } from '../support/tools';
import { APP, emit, loaderOf, OPTIONS } from './compile';

const STATUS = { type: 'string', enum: ['open', 'paid', 'archived'] };
const DATE = { type: 'string', format: 'date-time' };
const STREET = { type: 'string', description: 'Street and number.' };
const orNull = (schema: object) => ({ anyOf: [schema, { type: 'null' }] });
const object = (properties: object, ...required: string[]) => ({
  type: 'object',
  properties,
  ...(required.length > 0 && { required }),
});
const ADDRESS = object({ street: STREET, zip: orNull({ type: 'string' }) }, 'street');
const LINE = object({ quantity: { type: 'integer', minimum: 1, description: 'How many.' } }, 'quantity');

describe('an app that is compiled with the plugin', () => {
  const warnings: string[] = [];
  let compiled: any;
  let running: RunningApp;
  let tools: Record<string, any>;
  const call = (name: string, args: object) => say(running.url, name, args);

  beforeAll(async () => {
    const warn = jest.spyOn(console, 'warn').mockImplementation((text) => warnings.push(text));
    const program = ts.createProgram([join(APP, 'tools.ts')], OPTIONS);
    const plugin = before({}, program);
    compiled = loaderOf((path) => emit(program, path, [plugin]))(join(APP, 'tools.ts'));
    warn.mockRestore();
    running = await startApp('express', { imports: [McpModule.forRoot(), compiled.ToolsModule] });
    tools = await toolsOf(running.url);
  }, 120_000);
  afterAll(() => running?.app.close());

  it('takes descriptions from doc comments, unless a decorator gives one', () => {
    const described = ['find', 'kinds', 'sum', 'save', 'greet', 'draw'].map((name) => tools[name].description);
    expect(described).toEqual(['Finds things.', 'Every kind', 'Adds up.', 'Saves one.', 'Greets a person.', undefined]);
    expect(running.logs).toEqual([expect.stringContaining('at the root'), expect.stringContaining('without items')]);
  });

  it.each<[string, object]>([
    ['colour', { type: 'string', enum: ['red', 'blue'] }],
    ['level', { type: 'integer', enum: [0, 1] }],
    ['id', { type: 'string' }],
    [
      'point',
      {
        type: 'array',
        prefixItems: [{ type: 'number' }, { type: 'number' }, { type: 'string' }],
        minItems: 2,
        maxItems: 3,
      },
    ],
    ['counts', { type: 'object', additionalProperties: { type: 'number' } }],
    ['flags', object({ a: { type: 'boolean' }, b: { type: 'boolean' } }, 'a', 'b')],
    ['both', object({ street: STREET, floor: { type: 'integer', enum: [1, 2] } }, 'street', 'floor')],
    ['part', object({ street: STREET })],
    ['either', { anyOf: [{ type: 'string' }, { type: 'number' }, { type: 'null' }] }],
    ['seen', { type: 'array', items: { type: 'string' } }],
    ['days', { type: 'object', additionalProperties: DATE }],
    ['tree', { type: 'object', $ref: '#/$defs/Tree' }],
    [
      'note',
      object(
        {
          text: { type: 'string' },
          mood: orNull({ type: 'string', enum: ['sad', 'glad'] }),
          stars: { type: 'number' },
        },
        'text',
        'mood',
      ),
    ],
    ['anything', {}],
  ])('lists the type of %s', (name, schema) => {
    expect(tools.kinds.inputSchema.properties[name]).toEqual(schema);
  });

  it('fills in the arguments of generic types and base classes', () => {
    const filter = object({ status: STATUS, since: DATE }, 'status');
    expect(tools.find.inputSchema).toEqual(object({ filter, size: { type: 'number', default: 20 } }, 'filter'));
    expect(tools.save.inputSchema).toEqual(ADDRESS);
    expect(tools.paged.inputSchema).toEqual(
      object({ page: { type: 'integer', minimum: 1 }, filter: object({ since: DATE }, 'since') }, 'page'),
    );
  });

  it('lists named arguments with their defaults and comments', () => {
    const terms = { type: 'array', items: { type: 'number' }, description: 'What to add.' };
    expect(tools.sum.inputSchema).toEqual(
      object(
        { terms, round: { type: 'boolean', default: false }, unit: { type: 'string', enum: ['kg', 'g'] } },
        'terms',
      ),
    );
  });

  it('adds to what the decorators of a DTO say, and takes nothing away', () => {
    const { properties, required } = tools.order.inputSchema;
    expect(required).toEqual(['name', 'status', 'strict']);
    expect(properties).toEqual({
      name: { type: 'string', minLength: 2, description: 'Who orders' },
      status: { ...STATUS, description: 'Where it stands.' },
      only: { type: 'string', enum: ['open'] },
      strict: { type: 'string' },
      note: orNull({ type: 'string' }),
      tags: { type: 'array', items: { type: 'string' } },
      lines: { type: 'array', items: LINE },
      address: ADDRESS,
      shapes: { type: 'array', items: tools.kinds.inputSchema.properties.shape },
      colour: orNull({ type: 'string', enum: ['red', 'blue'] }),
      due: orNull(DATE),
      big: { type: 'string' },
    });
  });

  it('describes a class without decorators, and a mapped type of it', () => {
    const rest = { tags: { type: 'array', items: { type: 'string' }, default: [] }, home: ADDRESS };
    const [title, words] = [{ type: 'string' }, { type: 'number' }];
    expect(tools.draft.inputSchema).toEqual(object({ title, words, ...rest }, 'title', 'words'));
    expect(tools.patch.inputSchema).toEqual(object({ title, ...rest }));
  });

  it('describes the declared properties of a result, and shows no other', async () => {
    const tags = { type: 'array', items: { type: 'string' } };
    expect(tools.receipt.outputSchema).toEqual(
      object({ status: { ...STATUS, description: 'The state.' }, tags, address: orNull(ADDRESS) }, 'status', 'address'),
    );
    expect((await resultOf(running.url, 'receipt')).structuredContent).toEqual({ status: 'paid', address: null });
  });

  const order = { name: 'Ada', status: 'open', strict: 's' };
  const NEW_YEAR = '2030-01-01T00:00:00.000Z';

  it.each<[string, object, string]>([
    [
      'find',
      { filter: '{"status":"paid","since":"2030-01-01"}', size: null },
      `{ size: 20, filter: { status: 'paid', since: ${NEW_YEAR} } } object`,
    ],
    ['save', { street: 'Elm', zip: null, isAdmin: true }, "{ street: 'Elm', zip: null }"],
    ['kinds', { level: '1', point: ['1', 2], counts: { a: '3' } }, '{ level: 1, point: [ 1, 2 ], counts: { a: 3 } }'],
    ['kinds', { seen: ['a'], days: { x: NEW_YEAR } }, `{ seen: Set(1) { 'a' }, days: Map(1) { 'x' => ${NEW_YEAR} } }`],
    ['kinds', { sku: 'sku-12', mail: 'a@b@c.test' }, "{ sku: 'sku-12', mail: 'a@b@c.test' }"],
    [
      'kinds',
      { tree: { label: 'a', children: [{ label: 'b', junk: 1 }] } },
      "{ tree: { label: 'a', children: [ { label: 'b' } ] } }",
    ],
    ['sum', { terms: '[1,2]' }, '[ [ 1, 2 ], false, undefined ]'],
    ['draw', { kind: 'event', at: NEW_YEAR, radius: 1 }, `{ kind: 'event', at: ${NEW_YEAR} }`],
    ['where', { a: { b: { c: { d: { e: { id: 'x' } } } } } }, "{ a: { b: { c: { d: { e: { id: 'x' } } } } } }"],
    ['line', { quantity: '2' }, 'LineDto { quantity: 2 }'],
    ['lines', { lines: [{ quantity: '2' }] }, '{ lines: [ LineDto { quantity: 2 } ] }'],
    ['paged', { page: 1, filter: { since: NEW_YEAR } }, `Paged { page: 1, filter: { since: ${NEW_YEAR} } }`],
    ['draft', { title: 't', words: '3' }, "Draft { tags: [], title: 't', words: 3 }"],
    ['price', { price: 5 }, 'PriceDto { price: Money { cents: 5 } }'],
    ['greet', { name: 'Ada' }, 'Hello, Ada'],
    [
      'order',
      { ...order, note: null, shapes: [{ kind: 'event', at: NEW_YEAR }], admin: true },
      `{ name: 'Ada', status: 'open', strict: 's', note: null, shapes: [ { kind: 'event', at: ${NEW_YEAR} } ] }`,
    ],
  ])('gives %s what its types say for %j', async (name, args, shown) => {
    expect(await call(name, args)).toBe(shown);
  });

  it.each<[string, object, string]>([
    ['find', { filter: { status: 'lost' } }, 'filter.status: must be'],
    ['find', { filter: { status: 'open', since: '2030-02-30' } }, 'filter.since: must be a date'],
    ['save', { streat: 'Elm' }, 'did you mean "street"?'],
    ['kinds', { sku: 'sku-x' }, 'sku: must match'],
    ['kinds', { mail: '@'.repeat(200_000) }, 'mail: must match'],
    ['kinds', { point: [1] }, 'point: '],
    ['kinds', { tree: { label: 'a', children: [{}] } }, 'tree.children[0].label: is required'],
    ['sum', { terms: ['x'] }, 'terms[0]: '],
    ['draw', { kind: 'circle' }, 'radius: is required'],
    ['lines', { lines: [{ quantity: 0 }] }, 'lines[0].quantity: '],
    ['paged', { page: 1, filter: {} }, 'filter.since: is required'],
    ['draft', { title: 't' }, 'words: is required'],
    ['order', { ...order, status: 'lost' }, 'status: must be one of'],
    ['order', { ...order, only: 'paid' }, 'only: '],
    ['order', { ...order, strict: null }, 'strict: '],
    ['order', { ...order, tags: [{}] }, 'tags[0]: '],
    ['order', { ...order, lines: [{ quantity: 0 }] }, 'lines[0].quantity: '],
    ['order', { ...order, address: {} }, 'address.street: is required'],
  ])('has %s refuse what its types do not admit (%#)', async (name, args, issue) => {
    const text = await call(name, args);
    expect(text).toMatch(/^error: /);
    expect(text).toContain(issue);
  });

  it('types prompts and resource templates', async () => {
    const client = await connect('2026', running.url);
    const file = { name: 'file', description: 'The file to read.', required: true };
    expect((await client.listPrompts()).prompts).toMatchObject([
      { description: 'Asks for a review.', arguments: [file, { name: 'depth', required: false }, { name: 'status' }] },
    ]);
    const { messages } = await client.getPrompt({ name: 'review', arguments: { file: 'a', depth: '2', status: '' } });
    expect(messages[0].content.text).toBe("{ file: 'a', depth: 2 }");
    const ref = { type: 'ref/prompt', name: 'review' };
    expect((await client.complete({ ref, argument: { name: 'status', value: 'p' } })).completion.values).toEqual([
      'paid',
    ]);
    expect((await client.readResource({ uri: 'invoices://2030' })).contents[0].text).toBe('{ year: 2030 }');
    await expect(client.readResource({ uri: 'invoices://soon' })).rejects.toThrow();
  });

  it('shows guards a DTO inside a type as the handler gets it, with its aliases read', async () => {
    expect(await call('wipe', { disks: [{}, { hard: 'true' }], since: '2030-01-31' })).toBe(
      "{ disks: [ {}, { force: true } ], since: '2030-01-31' } " +
        '{ disks: [ WipeDto {}, WipeDto { force: true } ], since: 2030-01-31T00:00:00.000Z }',
    );
  });

  it('leaves what a REST route accepts and strips as it was', async () => {
    const body = { ...order, status: 'lost', tags: [1], address: {} };
    const headers = { 'content-type': 'application/json' };
    const sent = JSON.stringify({ ...body, admin: true });
    const response = await fetch(`${running.origin}/orders`, { method: 'POST', headers, body: sent });
    expect(await response.json()).toEqual(body);
  });

  it('names at build time what a tool cannot be sent, and then stops the boot', async () => {
    const problem = /Unsendable\.upload: _args\.file\.bytes is of type Buffer.*, which JSON cannot carry/;
    expect(warnings).toHaveLength(3);
    expect(warnings).toContainEqual(expect.stringMatching(problem));
    expect(warnings).toContainEqual(
      expect.stringMatching(/tools\.ts:\d+: Tools\.where: args[.a]*cursor is of type bigint/),
    );
    expect(warnings).toContainEqual(expect.stringContaining('Tools.where: its type is too large'));
    const root = { imports: [McpModule.forRoot()], providers: [compiled.Unsendable] };
    await expect(start('express', root)).rejects.toThrow(problem);
  });

  it('refuses the record of a later release', async () => {
    class Later extends compiled.Greet {
      static _MCP_TYPES = () => ({ version: 2 });
    }
    const root = { imports: [McpModule.forRoot()], providers: [Later] };
    await expect(start('express', root)).rejects.toThrow(/Later's types .* \(format 2\)\. Upgrade the package/);
  });
});
