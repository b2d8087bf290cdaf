import { z } from 'zod';
import { compileInput, compileOutput } from '..';
import { issuesOf, pathsOf, read, schemaOf, settings, valueOf } from '../schema.fixture';

const object = (properties: object, more = {}) => ({ type: 'object', properties, ...more });

const RAW = object(
  {
    limit: { type: 'integer', maximum: 50 },
    exact: { type: 'boolean' },
    either: { type: ['string', 'number'] },
    note: { anyOf: [{ type: 'string' }, { type: 'null' }] },
    lines: { type: 'array', items: { $ref: '#/$defs/line' } },
    pet: {
      oneOf: [
        object({ kind: { const: 'cat' }, size: { type: 'integer' } }, { required: ['kind'] }),
        object({ kind: { const: 'dog' }, size: { type: 'string' } }, { required: ['kind'] }),
      ],
    },
  },
  { $defs: { line: object({ quantity: { type: 'number' } }, { required: ['quantity'] }) } },
);

const ZOD = z
  .object({
    limit: z.int().max(50),
    exact: z.boolean(),
    either: z.union([z.string(), z.number()]),
    note: z.string().nullable(),
    lines: z.array(z.object({ quantity: z.number() })),
    pet: z.discriminatedUnion('kind', [
      z.object({ kind: z.literal('cat'), size: z.int() }),
      z.object({ kind: z.literal('dog'), size: z.string() }),
    ]),
  })
  .partial();

it('advertises no list of types for a Standard Schema', () => {
  expect(schemaOf(ZOD).properties.note).toEqual({ anyOf: [{ type: 'string' }, { type: 'null' }] });
});

describe.each([
  ['raw JSON Schema', RAW],
  ['a Standard Schema', ZOD],
])('%s', (_, source) => {
  it.each<[unknown, object]>([
    [null, {}],
    [
      { limit: '8', exact: 'false', either: '8' },
      { limit: 8, exact: false, either: '8' },
    ],
    [{ limit: null, exact: '', note: null }, { note: null }],
    [{ lines: '[{"quantity":"1.5"}]' }, { lines: [{ quantity: 1.5 }] }],
    [{ pet: { kind: 'cat', size: '3' } }, { pet: { kind: 'cat', size: 3 } }],
    [{ pet: '{"kind":"dog","size":"3"}' }, { pet: { kind: 'dog', size: '3' } }],
    [JSON.parse('{"__proto__":{"admin":true},"constructor":{"prototype":{}}}'), {}],
  ])('reads %j as %j', (loose, exact) => {
    const value = valueOf(read(source, loose));
    expect(value).toEqual(exact);
    expect(value.admin).toBeUndefined();
  });

  it('lists every path', () => {
    expect(pathsOf(read(source, { limit: 99, exct: true, lines: [{ quantity: 1 }, {}] }))).toEqual([
      'exct',
      'limit',
      'lines[1].quantity',
    ]);
    expect(pathsOf(read(source, { zzz: 1 }, { refuseUnknown: true }))).toEqual(['zzz']);
  });

  it('stops early in a large array of invalid items', () => {
    const reading = read(source, { lines: Array(500_000).fill({}) });
    expect(reading).toMatchObject({ ok: false, truncated: true });
    expect(pathsOf(reading)[0]).toBe('lines[0].quantity');
    expect(pathsOf(reading).length).toBeLessThanOrEqual(20);
  });

  it('lists its fields', () => {
    expect(compileInput(source, settings).fields[1]).toEqual({
      name: 'exact',
      required: false,
      choices: ['true', 'false'],
    });
  });
});

describe('raw JSON Schema', () => {
  it('is advertised untouched, and decides on unknown properties itself', () => {
    expect(schemaOf(RAW)).toBe(RAW);
    expect(valueOf(read(RAW, { zzz: 1 }))).toEqual({ zzz: 1 });
    expect(issuesOf(read(object({ limit: {} }, { additionalProperties: false }), { limt: 1 }))[0].message).toMatch(
      /did you mean "limit"/,
    );
    expect(valueOf(read(object({ limit: {} }, { additionalProperties: { type: 'integer' } }), { limt: '1' }))).toEqual({
      limt: 1,
    });
  });

  it('is read in its own dialect', () => {
    const tuple = [{ type: 'integer' }, { type: 'string' }];
    const draft7 = object(
      { pair: { type: 'array', items: tuple } },
      { $schema: 'http://json-schema.org/draft-07/schema#' },
    );
    for (const schema of [draft7, object({ pair: { type: 'array', prefixItems: tuple } })]) {
      expect(valueOf(read(schema, { pair: ['1', '2'] }))).toEqual({ pair: [1, '2'] });
      expect(pathsOf(read(schema, { pair: [1, 2] }))).toEqual(['pair[1]']);
    }
  });

  it('may share its $id with another', () => {
    const [a, b] = ['string', 'boolean'].map((type) => object({ value: { type } }, { $id: 'urn:example:tool' }));
    expect([read(a, { value: true }).ok, read(b, { value: true }).ok]).toEqual([false, true]);
  });

  it('checks formats, loosely escaped patterns, own properties and uniqueness', () => {
    const schema = object(
      { a: { format: 'email' }, b: { pattern: '^\\_$' }, c: { uniqueItems: true } },
      { required: ['toString'] },
    );
    expect(
      pathsOf(
        read(schema, {
          a: 'x',
          b: 'x',
          c: [
            { a: 1, b: 2 },
            { b: 2, a: 1 },
          ],
        }),
      ),
    ).toEqual(['toString', 'a', 'b', 'c']);
    expect(read(schema, { toString: 1, b: '_', c: Array.from({ length: 100_000 }, (_, id) => ({ id })) }).ok).toBe(
      true,
    );
  });

  it.each<[object, RegExp]>([
    [{ type: 'array' }, /root .* "type": "object"/],
    [object({}, { $schema: 'http://json-schema.org/draft-04/schema#' }), /draft-04.* not supported/],
    [object({ a: { $ref: 'https://schemas.invalid/a.json' } }), /never fetched/],
    [object({ a: { $ref: '#/$defs/missing' } }), /does not contain/],
    [object({ a: { type: 'text' } }), /not valid: schema\/properties\/a\/type/],
    [object({ a: { pattern: '(' } }), /not valid/],
  ])('stops the boot on %j', (schema, message) => expect(() => schemaOf(schema as never)).toThrow(message));

  it('describes a result of any root', () => {
    const shape = compileOutput({ type: 'array', items: { type: 'string', format: 'date-time' } }, settings);
    expect(valueOf(shape.write([new Date(0)]))).toEqual(['1970-01-01T00:00:00.000Z']);
    expect(pathsOf(shape.write([5]))).toEqual(['[0]']);
  });
});

describe('a Standard Schema', () => {
  it('gives the handler its output, after any asynchronous check', async () => {
    const source = z.object({
      size: z.int().default(3),
      at: z.coerce.date(),
      name: z.string().refine(async (name) => name !== 'root', 'taken'),
    });
    const shape = compileInput(source, settings);
    expect(shape.schema).toMatchObject({
      properties: { at: { type: 'string', format: 'date-time' } },
      required: ['at', 'name'],
    });
    expect(shape.schema).not.toHaveProperty('$schema');
    expect(valueOf(await shape.read({ size: null, at: '1970-01-01', name: 'a' }))).toEqual({
      size: 3,
      at: new Date(0),
      name: 'a',
    });
    expect(issuesOf(await shape.read({ at: '1970-01-01', name: 'root' }))).toEqual([
      { path: 'name', message: 'taken' },
    ]);
  });

  it('may accept more than it advertises, except in a value too large to list the issues of', () => {
    const source = z.object({ ids: z.array(z.coerce.string()) });
    expect(valueOf(read(source, { ids: [1] }))).toEqual({ ids: ['1'] });
    expect(valueOf(read(source, { ids: Array(50_000).fill('1') })).ids).toHaveLength(50_000);
    expect(pathsOf(read(source, { ids: Array(50_000).fill(1) }))).toEqual(['ids[0]']);
  });

  it('describes a result', () => {
    const shape = compileOutput(z.object({ at: z.date() }), settings);
    expect(valueOf(shape.write({ at: new Date(0), secret: 1 }))).toEqual({ at: '1970-01-01T00:00:00.000Z' });
    expect(pathsOf(shape.write({}))).toEqual(['at']);
  });

  it('is not confused with the JSON Schema that Zod makes of it', () => {
    const generated = z.toJSONSchema(z.object({ a: z.string() }));
    expect(schemaOf(generated)).toBe(generated);
  });

  it('stops the boot when it cannot be advertised', () => {
    expect(() => schemaOf({ '~standard': { version: 1, vendor: 'old' } })).toThrow(
      /old schema offers no Standard JSON Schema/,
    );
    expect(() => schemaOf(z.string())).toThrow(/must be an object/);
    expect(() => schemaOf(z.object({ at: z.date() }))).toThrow(/JSON has no date/);
  });
});
