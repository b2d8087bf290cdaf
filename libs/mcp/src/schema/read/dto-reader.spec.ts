import { BadRequestException } from '@nestjs/common';
import { Expose, Transform, Type } from 'class-transformer';
import * as v from 'class-validator';
import { compileInput, describeIssues } from '..';
import { McpProperty } from '../../decorators/mcp-property.decorator';
import { dto, issuesOf, pathsOf, read, schemaOf, settings, valueOf } from '../schema.fixture';
import { Line, Search } from '../search-dto.fixture';

describe('arguments as models send them', () => {
  it.each<[unknown, object]>([
    [undefined, {}],
    [null, {}],
    ['{"limit":3}', { limit: 3 }],
    [{ orderId: null, limit: null, first: null }, {}],
    [{ limit: '', exact: '', since: '', ids: '', first: '' }, {}],
    [
      { limit: '8', ids: ['1', ' 2 '] },
      { limit: 8, ids: [1, 2] },
    ],
    [{ exact: 'false' }, { exact: false }],
    [{ exact: 'True' }, { exact: true }],
    [
      { ids: '[1,"2"]', extra: '{"a":1}' },
      { ids: [1, 2], extra: { a: 1 } },
    ],
    [{ lines: ['{"sku":"a","quantity":"2"}'] }, { lines: [{ sku: 'a', quantity: 2 }] }],
    [{ order: 'A' }, { orderId: 'A' }],
    [{ order: 'A', orderId: null }, { orderId: 'A' }],
    [{ order: 'A', orderId: 'A' }, { orderId: 'A' }],
    [{ reasoning: 'x', limit: 2, limt: 3 }, { limit: 2 }],
  ])('reads %j as %j', (loose, exact) => {
    const before = JSON.stringify(loose);
    expect(valueOf(read(Search, loose))).toStrictEqual(valueOf(read(Search, exact)));
    expect(JSON.stringify(loose)).toBe(before);
  });

  it('gives real instances, and keeps what has a meaning of its own', () => {
    const value = valueOf(
      read(Search, {
        orderId: '',
        note: null,
        exact: 'false',
        since: '2030-01-31T10:00:00+01:00',
        lines: [{ sku: '8' }],
      }),
    );
    expect(value).toBeInstanceOf(Search);
    expect(value.lines[0]).toBeInstanceOf(Line);
    expect(value).toEqual({
      orderId: '',
      note: null,
      exact: false,
      limit: 10,
      since: new Date('2030-01-31T09:00:00Z'),
      lines: [{ sku: '8', quantity: 1 }],
    });
  });

  it.each<[string, unknown]>([
    ['limit', '0x10'],
    ['limit', '1,000'],
    ['limit', '007'],
    ['limit', ' '],
    ['limit', true],
    ['limit', '8.5'],
    ['limit', '-9007199254740993'],
    ['exact', 'yes'],
    ['exact', 1],
    ['orderId', 5],
    ['ids', 1],
    ['ids', '1,2'],
    ['ids', '[1'],
    ['first', []],
    ['lines', { sku: 'a' }],
    ['since', 1700000000],
    ['since', '01/02/2030'],
    ['since', '2030-02-30'],
    ['since', '2030-01-31T09:00:00'],
  ])('does not guess what %s: %j means', (name, value) => {
    expect(pathsOf(read(Search, { [name]: value }))).toEqual([name]);
  });

  it('refuses a name and its alias with different values', () => {
    expect(issuesOf(read(Search, { order: 'A', orderId: 'B' }))).toEqual([
      { path: 'orderId', message: expect.stringContaining('"order"') },
    ]);
  });

  it.each([
    ['order_id', 'orderId'],
    ['ORDERID', 'orderId'],
    ['limt', 'limit'],
    ['limti', 'limit'],
    ['line', 'lines'],
  ])('takes %s for a near miss of %s', (sent, meant) => {
    expect(issuesOf(read(Search, { [sent]: 1 }))).toEqual([
      { path: sent, message: `is not a known property; did you mean "${meant}"?` },
    ]);
  });

  it('refuses every unknown property when told to, and says so in the schema', () => {
    expect(
      pathsOf(read(Search, { zzz: 1, order: 'A', first: { sku: 'a', 'a b': 1 } }, { refuseUnknown: true })),
    ).toEqual(['first["a b"]', 'zzz']);
    expect(compileInput(Search, { ...settings, refuseUnknown: true }).schema.additionalProperties).toBe(false);
  });

  it('fills a list from a lone string, and skips a blank choice, only where all values are text', () => {
    const Text = dto({ ids: [Array, v.IsInt({ each: true })], mode: [String, v.IsOptional(), v.IsIn(['a'])] });
    expect(valueOf(read(Text, { ids: '4', mode: '' }, { textual: true }))).toEqual({ ids: [4] });
    expect(pathsOf(read(Text, { ids: '4', mode: '' }))).toEqual(['ids', 'mode']);
  });

  it('tells each path and what is expected there', () => {
    const issues = issuesOf(read(Search, { limit: 'many', lines: [{ sku: 'a' }, { quantity: 0 }, null] }));
    expect(describeIssues(issues, true).split('\n')).toEqual([
      '- lines[1].sku: is required: a string',
      '- lines[1].quantity: quantity must not be less than 1',
      '- limit: must be an integer (at most 50), not a string',
      '- lines[2]: must be an object with sku, not null',
      '- Checking stopped here; there may be more.',
    ]);
    expect(describeIssues(issuesOf(read(Search, [])), false)).toBe('- (root): must be an object, not an array');
  });

  it("keeps the app's own messages, and cuts the values in them", () => {
    const Worded = dto({
      a: [Number, v.IsInt({ message: 'whole, please' })],
      b: [String, v.MaxLength(2, { message: '$value is over $constraint1' })],
    });
    const messages = issuesOf(read(Worded, { a: 'x', b: 'b'.repeat(5000) })).map(({ message }) => message);
    expect(messages).toEqual(['whole, please', `${'b'.repeat(60)}… is over 2`]);
  });
});

describe('what class-validator lets through', () => {
  it('is refused where the schema refuses it', () => {
    const Bare = dto({ line: [Line, v.ValidateNested()], level: [Number, v.IsEnum({ 0: 'Low', Low: 0 })] });
    expect(pathsOf(read(Bare, { level: 'Low' }))).toEqual(['line', 'level']);
    expect(pathsOf(read(Bare, { line: [], level: 0 }))).toEqual(['line']);
  });
});

describe('@ValidateIf', () => {
  const Payment = dto({
    card: [Line, v.ValidateIf((payment) => payment.method.toLowerCase() === 'card'), v.ValidateNested()],
    method: [String, v.IsString()],
  });

  it('makes a property depend on the others', async () => {
    expect(schemaOf(Payment).required).toEqual(['method']);
    expect((await read(Payment, { method: 'cash', card: {} })).ok).toBe(true);
    expect(pathsOf(await read(Payment, { method: 'card' }))).toEqual(['card']);
    expect(pathsOf(await read(Payment, { method: 'card', card: {} }))).toEqual(['card.sku']);
    expect(pathsOf(await read(Payment, { method: 'cash', card: 5 }))).toEqual(['card']);
  });

  it('reports the invalid property that a condition trips over', async () => {
    expect(pathsOf(await read(Payment, { method: 5 }))).toEqual(['method']);
  });
});

describe('discriminated subtypes', () => {
  class Cat {
    @v.IsInt() lives!: number;
  }
  class Dog {
    @v.IsBoolean() good!: boolean;
  }
  const discriminator = {
    property: 'kind',
    subTypes: [
      { name: 'cat', value: Cat },
      { name: 'dog', value: Dog },
    ],
  };
  const pets = (keepDiscriminatorProperty: boolean) =>
    dto({
      pets: [Array, v.ValidateNested({ each: true }), Type(() => Object, { discriminator, keepDiscriminatorProperty })],
    });

  it('become instances of their own classes', async () => {
    const args = {
      pets: [
        { kind: 'dog', good: 'true' },
        { kind: 'cat', lives: 9 },
      ],
    };
    expect(valueOf(await read(pets(false), args, { refuseUnknown: true })).pets).toStrictEqual([
      Object.assign(new Dog(), { good: true }),
      Object.assign(new Cat(), { lives: 9 }),
    ]);
    expect(valueOf(await read(pets(true), args)).pets[0].kind).toBe('dog');
  });

  it('are told apart in issues', async () => {
    expect(issuesOf(await read(pets(false), { pets: [{ kind: 'cat', good: true }, { kind: 'eel' }] }))).toEqual([
      { path: 'pets[1].kind', message: 'must be one of "cat", "dog"' },
      { path: 'pets[0].lives', message: 'is required: an integer' },
    ]);
  });
});

describe('@Transform', () => {
  it('runs once for each read, valid or not, and before the validators', async () => {
    const trim = jest.fn(({ value }) => value.trim());
    const Named = dto({ name: [String, Transform(trim), v.MaxLength(2)] });
    expect(valueOf(await read(Named, { name: ' ab ' })).name).toBe('ab');
    expect(pathsOf(await read(Named, { name: 'abc' }))).toEqual(['name']);
    expect(issuesOf(await read(Named, { name: 5 }))[0].message).toBe(
      'could not be converted; expected a string (maximum length 2)',
    );
    expect(trim).toHaveBeenCalledTimes(3);
  });

  it('gets text when it was written for a query string', async () => {
    const Query = dto({
      flag: [Boolean, v.IsBoolean(), Transform(({ value }) => value === 'true')],
      tags: [Array, v.IsString({ each: true }), Transform(({ value }) => value.split(',').map((tag) => tag.trim()))],
      filter: [Object, v.IsObject(), Transform(({ value }) => JSON.parse(value))],
    });
    const expected = { flag: true, tags: ['a', 'b'], filter: { a: 1 } };
    expect(valueOf(await read(Query, expected))).toEqual(expected);
    expect(valueOf(await read(Query, { flag: 'true', tags: 'a, b', filter: '{"a":1}' }))).toEqual(expected);
    expect(pathsOf(await read(Query, { ...expected, tags: ['a,b'] }))).toEqual(['tags']);
    expect(valueOf(await read(Query, { ...expected, tags: [] })).tags).toEqual([]);
  });

  const isTrue = (text: unknown) => text === 'true';
  it.each<[string, (params: any) => unknown, boolean]>([
    ['a helper', ({ value }) => isTrue(value), true],
    ['the object', ({ obj, key }) => obj[key] === 'true', true],
    ['digits', ({ value }) => value === '1', true],
    ['a method of strings', ({ value }) => value.toLowerCase() === 'true', true],
    [
      'a table',
      ({ value }) =>
        new Map([
          ['true', true],
          ['false', false],
        ]).get(value),
      true,
    ],
    ['a negation, which it leaves alone', ({ value }) => value !== true, false],
  ])('knows one for a boolean by what it does: %s', async (_, transform, keeps) => {
    const Flag = dto({ flag: [Boolean, v.IsBoolean(), Transform(transform)] });
    const flags = [];
    for (const flag of [false, true, 'true', 'false']) flags.push(valueOf(await read(Flag, { flag })).flag);
    expect(flags).toEqual([!keeps, keeps, keeps, !keeps]);
  });

  it('gets the JSON itself where no @Type converts it first', async () => {
    const Made = dto({
      day: [Date, v.IsDate(), Transform(({ value }) => new Date(`${value}T12:00:00Z`))],
      id: [
        BigInt,
        Transform(({ value }) => BigInt(value)),
        McpProperty({ schema: { type: 'string', pattern: '^\\d+$' } }),
      ],
      size: [Number, Expose(), v.IsInt(), Transform(({ value }) => value ?? 5)],
    });
    expect(valueOf(await read(Made, { day: '2030-01-31', id: '12' }))).toEqual({
      day: new Date('2030-01-31T12:00:00Z'),
      id: 12n,
      size: 5,
    });
    expect(pathsOf(await read(Made, { day: '2030-01-31', id: '0x1' }))).toEqual(['id']);
  });

  it('may refuse with an HttpException', async () => {
    const refuse = Transform(() => {
      throw new BadRequestException('No');
    });
    await expect(read(dto({ a: [String, refuse] }), { a: '' })).rejects.toThrow(BadRequestException);
  });
});
