/** @jest-environment node */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Test } from '@nestjs/testing';
import Ajv from 'ajv/dist/2020';
import { IsString } from 'class-validator';
import fc from 'fast-check';
import { McpModule, McpProperty, McpRegistry } from 'nestjs-mcp-module';
import { checkMcpContract, writeMcpContract } from 'nestjs-mcp-module/testing';

const folder = mkdtempSync(join(tmpdir(), 'mcp-contract-'));
const file = join(folder, 'nested', 'mcp.json');
const handler = () => 'done';
afterAll(() => rmSync(folder, { recursive: true }));

async function withApp<T>(declare: (registry: McpRegistry) => unknown, use: (app: any) => Promise<T>): Promise<T> {
  const app = await Test.createTestingModule({ imports: [McpModule.forRoot()] }).compile();
  declare(app.get(McpRegistry));
  return use(app).finally(() => app.close());
}

async function breaks(before: object, after: object): Promise<string[]> {
  const tool = (options: object) => (registry: McpRegistry) => registry.addTool({ name: 't', handler, ...options });
  await withApp(tool(before), (app) => writeMcpContract(app, file));
  return (await withApp(tool(after), (app) => checkMcpContract(app, file))).map((line) => line.replace('tool t: ', ''));
}

const object = (properties: object, more: object = {}) => ({ type: 'object', properties, ...more });
const [string, integer, number] = ['string', 'integer', 'number'].map((type) => ({ type }));

describe('the contract check', () => {
  const tree = (leaf: object) => object({ leaf, children: { type: 'array', items: { $ref: '#' } } });

  it.each([
    [object({ a: string }), object({}), 'input.a was removed'],
    [object({ a: string }), object({ a: string }, { required: ['a'] }), 'input.a is now required'],
    [object({}), object({ b: string }, { required: ['b'] }), 'input.b is now required'],
    [object({ a: number }), object({ a: integer }), 'input.a type was number, and is integer'],
    [object({ a: { enum: [1, 2] } }), object({ a: { enum: [1] } }), 'input.a enum was [1,2], and is [1]'],
    [object({ a: string }), object({ a: { ...string, maxLength: 3 } }), 'input.a maxLength was not set, and is 3'],
    [object({ a: { anyOf: [string, { type: 'null' }] } }), object({ a: string }), 'input.a no longer takes null'],
    [object({}), object({}, { additionalProperties: false }), 'input.* is now refused'],
    [tree(number), tree(integer), 'input.leaf type was number, and is integer'],
  ])('reports input that takes less: %#', async (before, after, change) => {
    expect(await breaks({ inputSchema: before }, { inputSchema: after })).toEqual([change]);
  });

  it.each([
    [object({ a: string }, { required: ['a'] }), object({}), 'output.a was removed'],
    [object({ a: string }, { required: ['a'] }), object({ a: string }), 'output.a may now be missing'],
    [object({ a: integer }), object({ a: number }), 'output.a type was integer, and is number'],
    [object({ a: string }), object({ a: { type: ['string', 'null'] } }), 'output.a may now be null'],
    [object({ a: { enum: [1] } }), object({ a: { enum: [1, 2] } }), 'output.a enum was [1], and is [1,2]'],
  ])('reports output that promises less: %#', async (before, after, change) => {
    expect(await breaks({ outputSchema: before }, { outputSchema: after })).toEqual([change]);
  });

  it.each([
    [{}, { name: 'other' }, 'it was removed'],
    [{ scopes: ['a'] }, { scopes: ['a', 'b'] }, 'it now needs the scope b'],
    [{ anonymous: true }, {}, 'it now needs credentials'],
    [{ task: 'optional' }, { task: 'required' }, 'it now runs only as a task'],
    [{ outputSchema: object({}) }, {}, 'it no longer declares an output'],
  ])('reports other terms: %#', async (before, after, change) => {
    expect(await breaks(before, after)).toEqual([change]);
  });

  it('passes additions, wider input, narrower output and new wording', async () => {
    const before = {
      scopes: ['a'],
      inputSchema: object({ a: { ...integer, minimum: 1 } }, { required: ['a'] }),
      outputSchema: object({ a: number }),
    };
    const after = {
      description: 'New',
      task: 'optional',
      inputSchema: object({ a: { ...number, exclusiveMinimum: 0, description: 'New' }, b: string }),
      outputSchema: object({ a: integer, b: string }, { required: ['a'] }),
    };
    expect(await breaks(before, after)).toEqual([]);
  });

  it('passes a rename that keeps the old name as an alias, until the alias goes', async () => {
    class Old {
      @IsString() id!: string;
    }
    class Renamed {
      @McpProperty({ aliases: ['id'] }) @IsString() orderId!: string;
    }
    class Tidied {
      @IsString() orderId!: string;
    }
    expect(await breaks({ input: Old }, { input: Renamed })).toEqual([]);
    expect(await breaks({ input: Renamed }, { input: Tidied })).toEqual(['input.id, an alias, was removed']);
  });

  it('misses no change that refuses a value which was valid', async () => {
    const small = fc.integer({ min: 0, max: 3 });
    const scalar = fc.oneof(
      fc.record(
        { type: fc.constantFrom('integer', 'number'), minimum: small, exclusiveMaximum: small },
        { requiredKeys: ['type'] },
      ),
      fc.record({ type: fc.constant('string'), minLength: small, maxLength: small }, { requiredKeys: ['type'] }),
      fc.record({ enum: fc.uniqueArray(fc.constantFrom<unknown>(1, 2, 'a', null), { minLength: 1 }) }),
    );
    const schema = fc.oneof(
      scalar,
      fc.record({ anyOf: fc.tuple(scalar, scalar) }),
      fc.record({ type: fc.constant('array'), items: scalar }),
    );
    const scalars = [-1, 0, 0.5, 1, 2, 2.5, 3, 4, '', 'a', 'ab', 'abc', 'abcd', null];
    const values = [...scalars, ...scalars.map((value) => [value])];
    const ajv = new Ajv({ strict: false });
    const property = fc.asyncProperty(schema, schema, async (...pair) => {
      const [before, after] = pair.map((a) => JSON.parse(JSON.stringify(object({ a }))));
      const isBroken = values.some((a) => ajv.validate(before, { a }) && !ajv.validate(after, { a }));
      fc.pre(isBroken);
      expect(await breaks({ inputSchema: before }, { inputSchema: after })).not.toEqual([]);
    });
    await fc.assert(property, { seed: 8, numRuns: 60 });
  });
});

describe('the contract file', () => {
  const stored = join(__dirname, 'contract-format-1.json');
  const declarations = [
    (registry: McpRegistry) =>
      registry.addTool({
        name: 'refund',
        handler,
        scopes: ['b', 'a'],
        task: 'optional',
        inputSchema: object({ id: string }),
        outputSchema: object({ ok: string }),
      }),
    (registry: McpRegistry) => registry.addTool({ name: 'hours', handler, anonymous: true }),
    (registry: McpRegistry) =>
      registry.addResource({ name: 'order', uri: 'orders://{id}', mimeType: 'text/csv', handler }),
    (registry: McpRegistry) => registry.addPrompt({ name: 'reply', handler }),
  ];

  it('has the same bytes whatever the order of declarations', async () => {
    const textOf = async (all: typeof declarations) => {
      await withApp(
        (registry) => all.map((one) => one(registry)),
        (app) => writeMcpContract(app, file),
      );
      return readFileSync(file, 'utf8');
    };
    expect(await textOf([...declarations].reverse())).toBe(await textOf(declarations));
  });

  it('is read as format 1 wrote it', async () => {
    const check = (app: any) => checkMcpContract(app, stored);
    expect(await withApp((registry) => declarations.map((one) => one(registry)), check)).toEqual([]);
    expect(await withApp(() => {}, check)).toEqual([
      'tool hours: it was removed',
      'tool refund: it was removed',
      'prompt reply: it was removed',
      'resource orders://{id}: it was removed',
    ]);
  });

  it.each([
    [undefined, 'Write it with writeMcpContract'],
    ['{', 'Cannot read the contract'],
    ['{"format":2}', 'its format is 2'],
    ['{"format":1,"tools":{"t":{}}}', '"tools" is missing or damaged'],
  ])('never passes for being unreadable: %s', async (text, message) => {
    const path = join(folder, text ? 'bad.json' : 'absent.json');
    if (text) writeFileSync(path, text);
    await expect(
      withApp(
        () => {},
        (app) => checkMcpContract(app, path),
      ),
    ).rejects.toThrow(message);
  });
});
