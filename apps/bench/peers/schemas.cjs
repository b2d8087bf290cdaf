const { z } = require('zod');

const line = z.object({
  sku: z.string().min(3).max(32),
  quantity: z.int().min(1).max(1000),
  price: z.number().min(0),
});

/** The rules of `src/servers/tool.dto.ts`, by the kind of tool. */
const schemas = {
  add: () => z.object({ a: z.number(), b: z.number() }),
  order: () =>
    z.object({
      email: z.email(),
      shipping: z.enum(['standard', 'express', 'pickup']),
      note: z.string().max(200).optional(),
      lines: z.array(line).min(1),
    }),
  search: () =>
    z.object({
      query: z.string().min(1).max(200).describe('The words to look for'),
      limit: z.int().min(1).max(100).optional().describe('The most results to return'),
      sort: z.enum(['newest', 'oldest', 'relevance']).optional().describe('The order of the results'),
      tags: z.array(z.string()).optional().describe('Only records with all of these tags'),
    }),
};

/** Gives each tool its Zod schema, the same as JSON Schema, and a handler that returns a protocol result. */
exports.withSchemas = (tools) =>
  tools.map(({ name, description, kind, run }) => {
    const zod = schemas[kind]();
    const { $schema, ...json } = z.toJSONSchema(zod, { io: 'input' });
    void $schema;
    return { name, description, zod, json, call: (input) => ({ content: [{ type: 'text', text: run(input) }] }) };
  });
