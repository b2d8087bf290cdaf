import { Expose, Transform } from 'class-transformer';
import * as v from 'class-validator';
import { z } from 'zod';
import { compileFields, compileForm, headerParameters } from '.';
import { McpProperty } from '../decorators/mcp-property.decorator';
import { dto, pathsOf, schemaOf, settings, valueOf } from './schema.fixture';

const Address = dto({ city: [String, v.IsString()] });

describe('compileForm', () => {
  class Form {
    @v.IsEmail() @McpProperty({ title: 'Email', example: 'a@example.com' }) email!: string;
    @v.IsInt() @v.IsPositive() seats = 1;
    @v.IsIn([1, 2]) floor = 2;
    @v.IsOptional() @v.Matches(/^\d+$/) @McpProperty({ nullable: true }) code?: string;
    @v.IsOptional() @v.IsUUID() id?: string;
    @v.IsIn(['a', 'b'], { each: true }) @v.ArrayUnique() @v.ArrayMaxSize(1) extras = ['a'];
    @McpProperty({ schema: { oneOf: [{ const: 's', title: 'Small' }] } }) size: string = 's';
  }

  it('keeps to what elicitation allows, and still checks the rest', () => {
    const form = compileForm(Form, { ...settings, refuseUnknown: true });
    expect(form.schema).toStrictEqual({
      type: 'object',
      properties: {
        email: { type: 'string', format: 'email', title: 'Email' },
        seats: { type: 'integer', minimum: 1, default: 1 },
        floor: { type: 'string', enum: ['1', '2'], default: '2' },
        code: { type: 'string', description: 'Must match ^\\d+$.' },
        id: { type: 'string', description: 'Format: uuid.' },
        extras: { type: 'array', items: { type: 'string', enum: ['a', 'b'] }, maxItems: 1, default: ['a'] },
        size: { type: 'string', oneOf: [{ const: 's', title: 'Small' }], default: 's' },
      },
      required: ['email'],
    });
    expect(valueOf(form.read({ email: 'a@example.com', floor: '1' }))).toStrictEqual(
      Object.assign(new Form(), { email: 'a@example.com', floor: 1 }),
    );
    expect(pathsOf(form.read({ email: 'a@example.com', code: 'x', size: 'xl' }))).toEqual(['size', 'code']);
  });

  it('compiles a source once, and passes a raw schema untouched', () => {
    const raw = { type: 'object', properties: { a: { type: 'string', enum: ['x'], enumNames: ['X'] } } };
    expect(compileForm(Form, settings)).toBe(compileForm(Form, { ...settings }));
    expect(compileForm(raw, settings).schema).toBe(raw);
    expect(compileForm(z.object({ to: z.email() }), settings).schema.properties).toEqual({
      to: { type: 'string', format: 'email' },
    });
  });

  it('refuses what no form can show', () => {
    expect(() => compileForm(dto({ home: [Address, v.ValidateNested()] }), settings)).toThrow(
      /Dto\.home: a form holds only/,
    );
    expect(() => compileForm(dto({ tags: [Array, v.IsString({ each: true })] }), settings)).toThrow(/Dto\.tags/);
    const nested = { type: 'object', properties: { home: { type: 'object' } } };
    expect(() => compileForm(nested, settings)).toThrow(/The form\.home/);
  });

  it('takes a blank that an optional field refuses for no answer', () => {
    const Contact = dto({ email: [String, v.IsOptional(), v.IsEmail()], note: [String, v.IsOptional()] });
    expect({ ...valueOf(compileForm(Contact, settings).read({ email: '', note: '' })) }).toEqual({ note: '' });
  });
});

describe('compileFields', () => {
  const upper = jest.fn(({ value }) => value.toUpperCase());
  class Body {
    @Expose({ name: 'full_name' }) @Transform(upper) @v.IsUppercase() name!: string;
    @v.IsInt() @v.Min(1) @McpProperty({ aliases: ['count'] }) size = 5;
    @v.IsOptional() @v.IsDate() @v.MinDate(new Date(0)) at?: Date;
  }
  const shape = compileFields(
    [
      { name: 'id', type: Number, required: true, description: 'The id', schema: { type: 'integer' } },
      { name: 'home', type: Address, required: false },
      { dto: Body },
    ],
    settings,
  );

  it('makes one flat schema', () => {
    expect(shape.schema).toMatchObject({
      properties: {
        id: { type: 'integer', description: 'The id' },
        home: { required: ['city'] },
        full_name: {},
        size: { default: 5 },
      },
      required: ['id', 'full_name'],
    });
  });

  it('gives clean JSON, with nothing transformed and no default filled', () => {
    expect(
      valueOf(shape.read({ id: '3', full_name: 'ann', at: '2030-01-31', home: '{"city":"Oslo","x":1}', zzz: 1 })),
    ).toStrictEqual({
      id: 3,
      home: { city: 'Oslo' },
      full_name: 'ann',
      at: '2030-01-31',
    });
    expect(valueOf(shape.read({ id: 3, full_name: 'ann', count: '2' })).size).toBe(2);
    expect(pathsOf(shape.read({ id: 1.5, size: 0, at: 'soon', home: {} })).sort()).toEqual([
      'at',
      'full_name',
      'home.city',
      'id',
      'size',
    ]);
    expect(upper).not.toHaveBeenCalled();
  });

  it('names a property that clashes', () => {
    expect(() => compileFields([{ name: 'size', type: String, required: true }, { dto: Body }], settings)).toThrow(
      'The property "size" comes from both the parameter "size" and Body. Rename one of them',
    );
  });
});

describe('headerParameters', () => {
  const marked = (header: unknown, type: unknown = 'string') => ({ type, 'x-mcp-header': header });

  it('finds annotations at any depth of properties, and none in values', () => {
    const Inner = dto({ shard: [Number, v.IsInt(), McpProperty({ header: 'Shard' })] });
    const Outer = dto({
      region: [String, McpProperty({ header: 'Region' })],
      inner: [Inner, v.ValidateNested()],
      extra: [Object, McpProperty({ example: marked('') })],
    });
    expect(headerParameters(schemaOf(Outer))).toEqual([
      { header: 'Region', path: ['region'] },
      { header: 'Shard', path: ['inner', 'shard'] },
    ]);
  });

  it.each<[object, RegExp]>([
    [{ a: marked('') }, /not an HTTP header name/],
    [{ a: marked('A\r\nB') }, /not an HTTP header name/],
    [{ a: marked(5) }, /not an HTTP header name/],
    [{ a: marked('A', 'number') }, /string, integer or boolean/],
    [{ a: marked('A', ['string', 'null']) }, /string, integer or boolean/],
    [{ a: marked('A'), b: marked('a') }, /also used by a/],
    [{ a: { type: 'array', items: marked('A') } }, /"properties" alone/],
    [{ a: { anyOf: [{ properties: { b: marked('A') } }] } }, /"properties" alone/],
    [{ a: { $defs: { b: marked('A') } } }, /"properties" alone/],
  ])('refuses %j', (properties, message) =>
    expect(() => headerParameters({ type: 'object', properties })).toThrow(message),
  );
});
