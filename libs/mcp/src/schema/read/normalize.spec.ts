import { Transform, Type } from 'class-transformer';
import { IsBoolean, IsInt, IsOptional, IsString, ValidateBy, ValidateNested } from 'class-validator';
import { z } from 'zod';
import { compileInput } from '..';
import { McpProperty } from '../../decorators/mcp-property.decorator';
import { dto, settings } from '../schema.fixture';

describe('the lenient reading alone', () => {
  const ran: string[] = [];
  class Options {
    @McpProperty({ aliases: ['hard'] }) @IsBoolean() force!: boolean;
    @IsOptional() @IsInt() limit?: number;
    @IsOptional()
    @Transform(({ value }) => (ran.push('transform'), value))
    @ValidateBy({ name: 'own', validator: { validate: () => ran.push('validator') > 0 } })
    note?: string;
    constructor() {
      ran.push('constructor');
    }
  }
  const shape = compileInput(dto({ all: [Array, ValidateNested(), Type(() => Options)] }), settings);

  it('resolves text, aliases and nulls at every depth, and runs none of the code of the app', () => {
    const args = Object.freeze({ all: JSON.stringify([{ hard: 'TRUE', limit: null, note: 'a' }, '{"limit":"3"}']) });
    ran.length = 0;
    expect(shape.normalize(args)).toStrictEqual({ all: [{ force: true, note: 'a' }, { limit: 3 }] });
    expect(ran).toEqual([]);
  });

  it.each([[{ force: 'yes' }], [{ force: true, hard: false }], [{ force: true, limt: 1 }], [5]])(
    'leaves %j for the check to refuse',
    async (item) => {
      expect(shape.normalize({ all: [item] })).toStrictEqual({ all: [item] });
      expect((await shape.read({ all: [item] })).ok).toBe(false);
    },
  );

  it('makes a list of a lone value where all values are text', () => {
    const tags = compileInput(dto({ tags: [Array, IsString({ each: true })] }), { ...settings, textual: true });
    expect(tags.normalize({ tags: 'a' })).toEqual({ tags: ['a'] });
  });

  it('serves raw and Standard Schemas, and fills in no default', () => {
    const standard = compileInput(z.object({ force: z.boolean(), limit: z.number().default(1) }), settings);
    for (const one of [standard, compileInput(standard.schema, settings)]) {
      expect(one.normalize('{"force":"true","limit":null}')).toStrictEqual({ force: true });
      expect([one.normalize(undefined), one.normalize([1])]).toEqual([{}, [1]]);
    }
  });
});
