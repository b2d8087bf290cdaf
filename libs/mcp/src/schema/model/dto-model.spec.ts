import { Type } from 'class-transformer';
import * as v from 'class-validator';
import { compileOutput, isDtoClass } from '..';
import { McpProperty } from '../../decorators/mcp-property.decorator';
import { dto, judge, type Property, propertyOf, schemaOf, settings } from '../schema.fixture';
import { Line } from '../search-dto.fixture';

describe("class-validator's own decorators", () => {
  const ARGUMENTS = {
    ArrayContains: [['a']],
    ArrayNotContains: [['a']],
    Contains: ['a'],
    NotContains: ['a'],
    Equals: ['a'],
    NotEquals: ['a'],
    IsIn: [['a']],
    IsNotIn: [['a']],
    IsEnum: [{ A: 'a' }],
    IsHash: ['md5'],
    IsInstance: [Line],
    Matches: [/a/],
    MinDate: [new Date(0)],
    MaxDate: [() => new Date()],
    IsPassportNumber: ['US'],
    IsPostalCode: ['US'],
    ...Object.fromEntries(
      [
        'Min',
        'Max',
        'Length',
        'MinLength',
        'MaxLength',
        'ArrayMinSize',
        'ArrayMaxSize',
        'IsByteLength',
        'IsDivisibleBy',
      ].map((name) => [name, [2]]),
    ),
  };
  const TYPE_ONLY = ['IsString', 'IsInt', 'IsNumber', 'IsBoolean', 'IsObject', 'IsDefined'];
  const names = Object.keys(v).filter(
    (name) => /^(Is|Array|Min|Max|Not|Contains|Equals|Length|Matches)/.test(name) && name !== 'IsOptional',
  );

  it('are all listed here', () => expect(names.length).toBeGreaterThan(100));

  it.each(names)('%s gives a type and a keyword or a note', (name) => {
    const schema = propertyOf(
      /^(IsDefined|IsNotEmpty|IsNotIn|NotEquals)$/.test(name) ? String : Object,
      v[name](...(ARGUMENTS[name] ?? [])),
    );
    expect(typeof schema.type).toBe('string');
    expect(Object.keys(schema).length > 1).toBe(!TYPE_ONLY.includes(name));
    expect(schema.description ?? '').not.toMatch(/Checked by|undefined/);
    judge(schema);
  });
});

describe('a mistake in a DTO', () => {
  it.each<[string, Property, RegExp]>([
    ['two types', [String, v.IsString(), v.IsInt()], /no JSON value passes @IsInt and @IsString/],
    ['a forgotten each', [Array, v.IsString()], /each: true/],
    ['crossed bounds', [Number, v.Min(5), v.Max(1)], /minimum 5 and maximum 1/],
    ['no allowed value', [String, v.IsString(), v.IsIn([1])], /allowed values/],
    ['a conversion that defeats the validator', [Date, Type(() => Date), v.IsDateString()], /Correct its @Type/],
    ['a list of unknown classes', [Array, v.ValidateNested({ each: true })], /Add @Type/],
    ['an interface', [Object, v.ValidateNested()], /Add @Type/],
    ['a circular import', [Object, Type(() => undefined as never)], /circular import/],
    ['an undecorated class', [class Money {}, McpProperty()], /Money declares no properties/],
    ['a type that JSON lacks', [BigInt, McpProperty()], /cannot carry a BigInt/],
    [
      'a schema against its validators',
      [Number, v.IsInt(), McpProperty({ schema: { type: 'string' } })],
      /Make them agree/,
    ],
    ['an invalid schema', [Number, McpProperty({ schema: { minimum: 'a' } })], /not valid/],
    ['a dangling $ref', [Object, McpProperty({ schema: { $ref: '#/$defs/a' } })], /does not contain/],
    ['an alias that is taken', [String, McpProperty({ aliases: ['other'] })], /"other" also belongs to other/],
  ])('names the class, the property and the remedy: %s', (_, value, message) => {
    const Broken = dto({ other: [String, v.IsString()], value });
    expect(() => schemaOf(Broken)).toThrow(message);
    // Nothing half built is kept, and the innermost property is the one that is named.
    expect(() => schemaOf(dto({ outer: [Broken, v.ValidateNested()] }))).toThrow(/^Dto\.value: /);
  });

  it('is found in a class that always needs another of itself', () => {
    class Chain {
      @v.ValidateNested() @Type(() => Chain) next!: Chain;
    }
    expect(() => schemaOf(Chain)).toThrow(/Chain\.next: .*@IsOptional/);
  });

  it('is found in an output whose class is picked from the data', () => {
    const Picked = dto({ value: [Object, Type((help) => (help!.object.a ? Line : Date))] });
    expect(() => compileOutput(Picked, settings)).toThrow(/discriminator/);
  });

  it('is found in a constructor that needs arguments', () => {
    class Needy {
      @v.IsString() name: string;
      constructor(data: { name: string }) {
        this.name = data.name;
      }
    }
    expect(() => schemaOf(Needy)).toThrow(/Needy: its constructor throws/);
  });

  it('is found in a source that is no DTO', () => {
    expect(() => schemaOf(String)).toThrow(/but got String/);
    expect([Line, Object, String, Array, Date, Map, Promise, Buffer, () => 1, undefined].filter(isDtoClass)).toEqual([
      Line,
    ]);
  });
});
