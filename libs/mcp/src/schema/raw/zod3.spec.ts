import { z } from 'zod/v3';

import { checkSchema } from './ajv';
import { isZod3, zod3JsonSchema } from './zod3';

enum Level {
  Low,
  High,
}
const text = { type: 'string' };

describe('the JSON Schema of a Zod 3 schema', () => {
  it.each<[z.ZodTypeAny, object]>([
    [
      z.string().min(1).max(5).email().describe('Who'),
      { ...text, minLength: 1, maxLength: 5, format: 'email', description: 'Who' },
    ],
    [z.string().startsWith('a.b'), { ...text, pattern: '^a\\.b' }],
    [z.string().regex(/^a$/i), text],
    [z.string().trim().max(2), text],
    [z.number().int().positive().max(9), { type: 'integer', exclusiveMinimum: 0, maximum: 9 }],
    [z.nativeEnum(Level), { type: 'number', enum: [0, 1] }],
    [z.enum(['a', 'b']).default('a'), { ...text, enum: ['a', 'b'], default: 'a' }],
    [z.number().default(Math.random), { type: 'number' }],
    [z.coerce.date(), { ...text, format: 'date-time' }],
    [z.string().nullable(), { anyOf: [text, { type: 'null' }] }],
    [z.string().array().nonempty(), { type: 'array', items: text, minItems: 1 }],
    [z.tuple([z.string()]), { type: 'array', prefixItems: [text], items: {}, minItems: 1, maxItems: 1 }],
    [
      z.record(z.enum(['a']), z.string()),
      { type: 'object', propertyNames: { ...text, enum: ['a'] }, additionalProperties: text },
    ],
    [z.record(z.unknown()), { type: 'object', additionalProperties: {} }],
    [z.string().transform(Number).pipe(z.number()), text],
    [z.preprocess(Number, z.number()), { type: 'number' }],
    [
      z.object({ a: z.string(), b: z.string().optional() }).strict(),
      { type: 'object', properties: { a: text, b: text }, required: ['a'], additionalProperties: false },
    ],
    [
      z.object({ a: z.string().refine(async () => true) }).refine(() => true),
      { type: 'object', properties: { a: text }, required: ['a'] },
    ],
  ])('says what is taken (%#)', (schema, expected) => {
    expect(isZod3(schema) && zod3JsonSchema(schema)).toStrictEqual(expected);
  });

  it('refers to a schema that contains itself', () => {
    const node: z.ZodTypeAny = z.lazy(() => z.object({ children: node.array() }));
    const schema = zod3JsonSchema(node as never);
    const reference = { $ref: '#/$defs/Nested1' };
    expect(schema).toMatchObject({
      ...reference,
      $defs: { Nested1: { properties: { children: { items: reference } } } },
    });
    checkSchema(schema);
  });
});
