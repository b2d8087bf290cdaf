import fc from 'fast-check';
import { z } from 'zod';
import { compileOutput } from '..';
import { McpProperty } from '../../decorators/mcp-property.decorator';
import { issuesOf, read, settings, valueOf } from '../schema.fixture';
import { isMultipleOf } from './multiple-of';

describe('multipleOf', () => {
  const raw = { type: 'object', properties: { amount: { type: 'number', multipleOf: 0.01 } } };
  const zod = z.object({ amount: z.number().multipleOf(0.01) });
  class Payment {
    @McpProperty({ schema: { multipleOf: 0.01 } }) amount!: number;
  }

  it.each([
    ['a raw schema', raw],
    ['a draft-07 schema', { ...raw, $schema: 'http://json-schema.org/draft-07/schema#' }],
    ['a Zod schema', zod],
    ['the JSON Schema that Zod writes', z.toJSONSchema(zod)],
    ['a DTO', Payment],
  ])('takes whole cents, and only those, under %s', async (_, source) => {
    for (const amount of [150000.05, 0.07, -19.99, 0, 98765432109.87]) {
      expect(valueOf(read(source, { amount }))).toEqual({ amount });
      expect(await compileOutput(source, settings).write({ amount })).toMatchObject({ value: { amount } });
    }
    expect(JSON.stringify(issuesOf(read(source, { amount: 150000.055 })))).toMatch(/multiple of 0.01/);
  });

  it('takes every decimal multiple, and nothing halfway between two', () => {
    const numbers = [fc.integer({ min: 1, max: 999 }), fc.integer(), fc.integer({ min: -30, max: 30 })] as const;
    fc.assert(
      fc.property(...numbers, (digits, times, exponent) => {
        const step = Number(`${digits}e${exponent}`);
        expect(isMultipleOf(Number(`${digits * times}e${exponent}`), step)).toBe(true);
        expect(isMultipleOf(Number(`${digits * (times * 10 + 5)}e${exponent - 1}`), step)).toBe(false);
      }),
      { seed: 1, numRuns: 500 },
    );
  });

  it.each([
    [0.1 + 0.2, 0.1, true],
    [1000.1 - 1000, 0.01, true],
    [150000.01 + 0.04, 0.01, true],
    [2 ** 53 - 1, 2, false],
    [1, 1e10, false],
    [1e308, 0.123456789, false],
    [1e21, 1, true],
  ])('judges %p by the step %p: %p', (value, step, verdict) => expect(isMultipleOf(value, step)).toBe(verdict));
});
