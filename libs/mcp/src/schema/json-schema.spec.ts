import * as mapped from '@nestjs/mapped-types';
import * as swagger from '@nestjs/swagger';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import * as v from 'class-validator';
import { randomUUID } from 'node:crypto';
import { compileInput } from '.';
import { McpProperty } from '../decorators/mcp-property.decorator';
import { dto, judge, pathsOf, type Property, propertyOf, read, schemaOf, settings, valueOf } from './schema.fixture';

enum Level {
  Low,
  High,
}
enum Speed {
  Slow = 'slow',
  Fast = 'fast',
}

class Line {
  @v.IsString() sku!: string;
}
const LINE = { type: 'object', properties: { sku: { type: 'string' } }, required: ['sku'] };

describe('the schema of a property', () => {
  it.each<[string, Property, object]>([
    ['the reflected type', [Boolean, McpProperty()], { type: 'boolean' }],
    ['a validator over the reflected type', [Object, v.IsInt(), v.Min(1)], { type: 'integer', minimum: 1 }],
    ['a type implied by a bound', [Object, v.MaxLength(3)], { type: 'string', maxLength: 3 }],
    [
      'the tighter bound',
      [String, v.IsNotEmpty(), v.Length(2, 9), v.MaxLength(5)],
      { type: 'string', minLength: 2, maxLength: 5 },
    ],
    ['a string enum', [String, v.IsEnum(Speed)], { type: 'string', enum: ['slow', 'fast'] }],
    ['a numeric enum without its names', [Number, v.IsEnum(Level)], { type: 'integer', enum: [0, 1] }],
    [
      'an enum with digits in its names',
      [String, v.IsEnum({ '2D': 'flat', A: 'a' })],
      { type: 'string', enum: ['flat', 'a'] },
    ],
    [
      'mixed values',
      [Object, v.IsIn(['a', 1])],
      {
        anyOf: [
          { type: 'string', enum: ['a'] },
          { type: 'number', enum: [1] },
        ],
      },
    ],
    ['a date', [Date, v.IsDate()], { type: 'string', format: 'date-time' }],
    [
      'each',
      [Array, v.IsInt({ each: true }), v.ArrayUnique()],
      { type: 'array', uniqueItems: true, items: { type: 'integer' } },
    ],
    ['a set', [Set, v.IsString({ each: true })], { type: 'array', items: { type: 'string' } }],
    ['a map', [Map, Type(() => Line)], { type: 'object', additionalProperties: LINE }],
    ['a nested class by reflection', [Line, v.ValidateNested()], LINE],
    [
      'a list of lists',
      [Array, v.IsArray({ each: true }), Type(() => Number)],
      { type: 'array', items: { type: 'array', items: { type: 'number' } } },
    ],
    [
      'nullable',
      [Object, v.IsString(), McpProperty({ nullable: true })],
      { anyOf: [{ type: 'string' }, { type: 'null' }] },
    ],
    [
      'the nullable idiom',
      [Object, v.IsInt(), v.ValidateIf((_, value) => value !== null)],
      { anyOf: [{ type: 'integer' }, { type: 'null' }] },
    ],
    [
      'two patterns',
      [String, v.Matches(/b/), v.Matches(/a/)],
      { type: 'string', pattern: 'a', allOf: [{ pattern: 'b' }] },
    ],
    ['a pattern with flags', [String, v.Matches(/^a$/i)], { type: 'string', description: 'Must match /^a$/i.' }],
    [
      'a note after the description',
      [String, v.IsIBAN(), McpProperty({ description: 'Payee' })],
      { type: 'string', description: 'Payee. An IBAN.' },
    ],
    [
      'annotations',
      [String, McpProperty({ title: 'T', example: 'x', header: 'Region' })],
      { type: 'string', title: 'T', examples: ['x'], 'x-mcp-header': 'Region' },
    ],
    [
      'added keywords',
      [Number, v.IsInt(), McpProperty({ schema: { multipleOf: 5 } })],
      { type: 'integer', multipleOf: 5 },
    ],
    [
      'the JSON before a transform',
      [Array, v.IsArray(), Transform(() => []), McpProperty({ schema: { type: 'string' } })],
      { type: 'string' },
    ],
  ])('states %s, in any order of decorators', (_, [type, ...decorators], expected) => {
    expect(propertyOf(type, ...decorators)).toEqual(expected);
    expect(JSON.stringify(propertyOf(type, ...decorators.toReversed()))).toBe(
      JSON.stringify(propertyOf(type, ...decorators)),
    );
  });

  it('spells out every type where nothing tells which it is', () => {
    const types = (schema) => schema.anyOf.map(({ type }) => type);
    expect(types(propertyOf(Object, v.Allow()))).toEqual(['string', 'number', 'boolean', 'object', 'array']);
    expect(types(propertyOf(Array, v.IsArray()).items)).toContain('null');
  });

  it("does not take an app's validator for the built-in whose name it shares", async () => {
    const same = v.ValidateBy({
      name: 'matches',
      constraints: ['other'],
      validator: { validate: (value, args) => value === args!.object['other'] },
    });
    const Pair = dto({ value: [String, same], other: [String, v.IsString()] });
    expect(schemaOf(Pair).properties.value).toEqual({ type: 'string', description: 'Checked by matches.' });
    expect((await read(Pair, { value: 'a', other: 'a' })).ok).toBe(true);
  });
});

describe('the schema of a class', () => {
  it('is an object with properties, even when it is empty', () => {
    class Empty {}
    for (const source of [Empty, undefined])
      expect(compileInput(source, settings).schema).toEqual({ type: 'object', properties: {} });
    expect(valueOf(read(Empty, {}))).toBeInstanceOf(Empty);
  });

  it('gives a default only for an initial value that is fixed and valid', () => {
    let count = 0;
    class Defaults {
      @McpProperty() limit = 10;
      @v.IsString({ each: true }) tags = ['a'];
      @v.IsDate() since = new Date('2001-01-01T00:00:00Z');
      @v.IsUUID() id = randomUUID();
      @v.IsInt() serial = count++;
      @v.IsDate() at = new Date();
      @v.IsInt() seconds = Math.floor(Date.now() / 1000);
      @v.IsString() today = new Date().toISOString().slice(0, 10);
      @v.IsNotEmpty() name: string = '';
      internal = true;
    }
    const { properties, required } = schemaOf(Defaults);
    const defaults = Object.entries<any>(properties).flatMap(([name, schema]) =>
      'default' in schema ? [[name, schema.default]] : [],
    );
    expect(Object.fromEntries(defaults)).toEqual({ limit: 10, tags: ['a'], since: '2001-01-01T00:00:00.000Z' });
    expect(properties.limit.type).toBe('number');
    expect(required).toEqual(['name']);
    expect(valueOf(read(Defaults, { name: 'n', internal: false }))).toMatchObject({ limit: 10, internal: true });
  });

  it('inherits, and lets a subclass replace validators as class-validator does', () => {
    class Base {
      @McpProperty({ description: 'Id', title: 'Old' }) @v.IsInt() id!: unknown;
      @v.IsBoolean() flag!: boolean;
    }
    class Child extends Base {
      @v.IsString() extra!: string;
      @McpProperty({ title: 'New' }) @v.IsString() override id!: string;
    }
    const { properties } = schemaOf(Child);
    expect(Object.keys(properties)).toEqual(['id', 'flag', 'extra']);
    expect(properties.id).toEqual({ type: 'string', title: 'New', description: 'Id' });
  });

  it('uses $ref for recursion alone', () => {
    class Tree {
      @v.ValidateNested() line!: Line;
      @v.IsOptional() @v.ValidateNested({ each: true }) @Type(() => Tree) children?: Tree[];
    }
    const schema = schemaOf(Tree);
    expect(schema.properties.line).toEqual(LINE);
    expect(schema.properties.children.items).toEqual({ type: 'object', $ref: '#/$defs/Tree' });
    const bad = { line: { sku: 'a' }, children: [{ line: { sku: 'b' }, children: [{ line: {} }] }] };
    expect(judge(schema)(bad)).toBe(false);
    expect(pathsOf(read(Tree, bad))).toEqual(['children[0].children[0].line.sku']);
  });

  it("keeps the references in a property's own schema pointing at it", () => {
    const schema = {
      type: 'array',
      items: { anyOf: [{ $ref: '#/$defs/leaf' }, { $ref: '#' }] },
      $defs: { leaf: { type: 'integer' } },
    };
    const Nested = dto({ tree: [Array, McpProperty({ schema })] });
    const accepts = judge(schemaOf(Nested));
    for (const [tree, ok] of [
      [[1, [2, [3]]], true],
      [[1, [true]], false],
    ]) {
      expect([accepts({ tree }), read(Nested, { tree }).ok]).toEqual([ok, ok]);
    }
  });

  it('uses exposed names and leaves out what is excluded', async () => {
    class Account {
      @Expose({ name: 'user_id' }) @v.IsInt() userId!: number;
      @Exclude() @v.IsString() role = 'user';
      @Exclude({ toPlainOnly: true }) @v.IsString() password!: string;
      @Expose() get label(): string {
        return 'label';
      }
    }
    expect(Object.keys(schemaOf(Account).properties)).toEqual(['user_id', 'password']);
    expect(valueOf(await read(Account, { user_id: 1, password: 'p', role: 'admin', label: 'x' }))).toEqual({
      userId: 1,
      password: 'p',
      role: 'user',
    });
  });

  it.each([
    ['@nestjs/mapped-types', mapped],
    ['@nestjs/swagger', swagger],
  ])('follows the mapped types of %s', (_, types: any) => {
    class User {
      @McpProperty({ description: 'Name', aliases: ['login'] }) name!: string;
      @McpProperty({ description: 'Age' }) @v.IsInt() age: number = 7;
    }
    const name = { type: 'string', description: 'Name' };
    const age = { type: 'integer', description: 'Age', default: 7 };
    class Patch extends types.PartialType(User) {}
    expect(schemaOf(Patch)).toEqual({ type: 'object', properties: { name, age } });
    expect(schemaOf(types.PartialType(User, { skipNullProperties: false }))).toEqual(schemaOf(Patch));
    expect(schemaOf(types.PickType(User, ['name']))).toEqual({
      type: 'object',
      properties: { name },
      required: ['name'],
    });
    expect(schemaOf(types.OmitType(User, ['name'])).properties).toEqual({ age });
    expect(schemaOf(types.IntersectionType(User, Line)).required).toEqual(['name', 'sku']);
    expect(valueOf(read(Patch, { login: 'a' }))).toEqual({ name: 'a', age: 7 });
  });

  it('reads @ApiProperty, below @McpProperty', () => {
    class Documented {
      @swagger.ApiProperty({ description: 'Api', example: 'x', deprecated: true })
      @McpProperty({ description: 'Mcp' })
      a!: string;
      @swagger.ApiPropertyOptional({ type: () => [Line] }) lines?: Line[];
      @swagger.ApiProperty({ enum: Speed, isArray: true }) speeds!: Speed[];
      @swagger.ApiProperty({ type: String, nullable: true }) note!: string | null;
      @swagger.ApiProperty({ readOnly: true }) id!: string;
    }
    expect(schemaOf(Documented)).toEqual({
      type: 'object',
      properties: {
        a: { type: 'string', description: 'Mcp', examples: ['x'], deprecated: true },
        lines: { type: 'array', items: LINE },
        speeds: { type: 'array', items: { type: 'string', enum: ['slow', 'fast'] } },
        note: { anyOf: [{ type: 'string' }, { type: 'null' }] },
      },
      required: ['a', 'speeds', 'note'],
    });
    expect(pathsOf(read(Documented, { a: '', speeds: ['warp'], note: null }))).toEqual(['speeds[0]']);
  });

  it('reads what the Swagger CLI plugin generates', () => {
    class Generated {
      @v.IsArray() ids!: number[];
      isAdmin = false;
      static _OPENAPI_METADATA_FACTORY() {
        return {
          ids: { required: true, type: () => [Number], description: 'Ids' },
          isAdmin: { required: true, type: () => Object },
        };
      }
    }
    expect(schemaOf(Generated).properties).toEqual({
      ids: { type: 'array', items: { type: 'number' }, description: 'Ids' },
    });
  });

  it('lists fields for prompts and completion', () => {
    const complete = () => [];
    const Prompt = dto({
      speed: [String, v.IsEnum(Speed), McpProperty({ title: 'T', complete })],
      loud: [Boolean, v.IsOptional()],
    });
    expect(compileInput(Prompt, settings).fields).toEqual([
      { name: 'speed', title: 'T', required: true, choices: ['slow', 'fast'], complete },
      { name: 'loud', required: false, choices: ['true', 'false'] },
    ]);
  });
});
