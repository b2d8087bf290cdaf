import { Expose, Transform, Type } from 'class-transformer';
import * as v from 'class-validator';
import fc from 'fast-check';
import { dto, type Property } from './schema.fixture';

/** A generated type: how to declare it, and JSON of that type, which its constraints may or may not allow. */
export interface Sample {
  label: string;
  property: Property;
  values: fc.Arbitrary<unknown>;
}

type Decorate = (options: v.ValidationOptions) => PropertyDecorator;
type Scalar = [type: unknown, decorators: Decorate[], valid: unknown[], others: unknown[]];

const words = ['a', 'ab', 'abcd', 'abcdef', 'A1', 'a.b', 'é', '😀😀', ' '];
const numbers = [-3, 0, 1, 2, 4, 10, 11, 0.5];
const patterned = (decorate: Decorate, valid: string[], others: string[]): Scalar => [
  String,
  [decorate],
  valid,
  [...others, ...words],
];

/** Constraints that JSON Schema states exactly. */
const STATED: Scalar[] = [
  [String, [v.IsString], words, []],
  [String, [v.IsString, v.IsNotEmpty, (o) => v.MaxLength(3, o)], ['a', '😀😀'], ['', ...words]],
  [String, [(o) => v.Length(3, 4, o)], ['abcd'], words],
  [String, [(o) => v.Matches(/^[a-c]+$/, o), (o) => v.MinLength(2, o)], ['ab'], words],
  [String, [(o) => v.Contains('.', o), (o) => v.NotContains('c', o)], ['a.b'], ['a.c', ...words]],
  [String, [(o) => v.IsEnum({ A: 'a', B: 'ab' }, o)], ['a', 'ab'], ['A', ...words]],
  [String, [v.IsString, (o) => v.IsNotIn(['a'], o), (o) => v.NotEquals('ab', o)], ['abcd'], words],
  patterned((o) => v.IsAlpha(undefined, o), ['aB'], []),
  patterned((o) => v.IsAlphanumeric(undefined, o), ['a1'], []),
  patterned((o) => v.IsNumberString(undefined, o), ['1', '-.5'], ['1.', '1e3']),
  patterned((o) => v.IsHash('md5', o), ['aB'.repeat(16)], ['a'.repeat(31)]),
  patterned((o) => v.IsUUID(undefined, o), ['9b2f1c1e-3c4d-4e5f-8a6b-7c8d9e0f1a2b'], []),
  patterned(v.IsAscii, ['a b'], ['']),
  patterned(v.IsHexColor, ['#fA0', 'abcd'], ['#12345']),
  patterned(v.IsHexadecimal, ['0xFf', '0h1'], ['0x']),
  patterned(v.IsOctal, ['0o7', '17'], ['8']),
  patterned(v.IsBase58, ['a1'], ['0', 'l']),
  patterned(v.IsMilitaryTime, ['23:59', '0000'], ['24:00']),
  patterned(v.IsBooleanString, ['true', '0'], ['True', 'yes']),
  [Number, [v.IsInt, (o) => v.Min(1, o), (o) => v.Max(10, o)], [1, 10], numbers],
  [Number, [(o) => v.IsNumber({}, o), v.IsPositive], [0.5, 2], numbers],
  [Number, [v.IsNegative], [-3], numbers],
  [Number, [(o) => v.IsDivisibleBy(2, o)], [0, 4], numbers],
  [Number, [(o) => v.IsEnum({ 0: 'Low', 1: 'High', Low: 0, High: 1 }, o)], [0, 1], numbers],
  [Number, [(o) => v.Equals(2, o)], [2], numbers],
  [Boolean, [v.IsBoolean], [true, false], []],
];

const even: Decorate = (o) => v.ValidateBy({ name: 'even', validator: { validate: (value) => value % 2 === 0 } }, o);
const odd: Decorate = (o) =>
  v.ValidateBy({ name: 'odd', validator: { validate: async (value) => value % 2 === 1 } }, o);

/** What only the validator knows. */
const UNSTATED: Scalar[] = [
  patterned(
    (o) => v.IsEmail({}, o),
    ['a.b+c@x-y.example', 'É@example.com'],
    ['a..b@x.org', 'a@x', 'a@-x.org', 'a@x_y.org', 'a@x.o', `${'a'.repeat(65)}@x.org`],
  ),
  patterned((o) => v.IsEmail({ host_blacklist: ['x.org'] }, o), ['a@y.org'], ['a@x.org']),
  patterned((o) => v.IsUrl({}, o), ['example.com'], []),
  patterned((o) => v.Matches(/^AB/i, o), ['ab'], []),
  patterned((o) => v.Length(2, 2, o), ['❤️❤️'], ['❤️']),
  [Number, [(o) => v.IsNumber({ maxDecimalPlaces: 1 }, o)], [0.5], [0.25]],
  [Number, [v.IsInt, even], [2], numbers],
  [Number, [v.IsInt, odd], [1], numbers],
  [
    Date,
    [() => Type(() => Date), v.IsDate, (o) => v.MinDate(new Date(0), o)],
    ['2030-01-31T09:00:00+01:00', '2030-01-31'],
    ['1960-01-01', 'soon'],
  ],
];

const mostly = <T>(usual: fc.Arbitrary<T>, rare: fc.Arbitrary<T>) => fc.oneof({ arbitrary: usual, weight: 9 }, rare);

function scalar([type, decorators, valid, others]: Scalar, list: boolean): Sample {
  const values = mostly(fc.constantFrom(...valid), fc.constantFrom(...valid, ...others));
  const label = `${list ? 'each ' : ''}${decorators.map((one) => one.name || String(one)).join(' ')}`;
  const applied = decorators.map((decorate) => decorate({ each: list }));
  if (!list) return { label, property: [type, ...applied], values };
  const property: Property = [Array, v.IsArray(), v.ArrayMaxSize(2), v.ArrayUnique(), ...applied];
  return { label, property, values: mostly(fc.array(values, { maxLength: 1 }), fc.array(values, { maxLength: 3 })) };
}

function nested(inner: Sample, shape: 'one' | 'list' | 'union'): Sample {
  const type = inner.property[0] as new () => object;
  const label = `${shape} ${inner.label}`;
  const single = [v.IsDefined(), v.IsObject(), v.ValidateNested()];
  if (shape === 'one') return { label, property: [type, ...single, Type(() => type)], values: inner.values };
  if (shape === 'list') {
    const property: Property = [Array, v.ArrayNotEmpty(), v.ValidateNested({ each: true }), Type(() => type)];
    return { label, property, values: mostly(fc.array(inner.values, { minLength: 1, maxLength: 2 }), fc.constant([])) };
  }
  const Other = dto({ size: [Number, v.IsInt()] });
  const subTypes = [
    { name: 'a', value: type },
    { name: 'b', value: Other },
  ];
  const values = fc.oneof(
    inner.values.map((value) => ({ ...(value as object), tag: 'a' })),
    fc.constantFrom({ tag: 'b', size: 1 }, { tag: 'b', size: 2 }, { tag: 'b', size: 3 }, { tag: 'b' }),
  );
  return {
    label,
    property: [Object, ...single, Type(() => Object, { discriminator: { property: 'tag', subTypes } })],
    values,
  };
}

const NAMES = ['alpha', 'bravo', 'charlie', 'delta'];
const MODES = ['required', 'required', 'optional', 'renamed'] as const;
const VALIDATOR_MODES = ['conditional', 'transformed', 'initialised'] as const;
type Mode = (typeof MODES | typeof VALIDATOR_MODES)[number];

function object(members: [Sample, Mode][]): Sample {
  const properties: Record<string, Property> = {};
  const values: Record<string, fc.Arbitrary<unknown>> = {};
  const initial = {};
  members.forEach(([sample, mode], index) => {
    const name = NAMES[index];
    const property: Property = (properties[name] = [...sample.property]);
    if (mode === 'optional') property.push(v.IsOptional());
    if (mode === 'renamed') property.push(Expose({ name: `wire_${name}` }));
    if (mode === 'conditional') property.push(v.ValidateIf((parent) => parent[NAMES[index + 1]] !== undefined));
    if (mode === 'transformed') {
      property.push(Transform(({ value }) => (typeof value === 'string' ? value.trim() : value)));
      property.push(
        Transform(({ value }) =>
          typeof value === 'number' ? value * 2 : Array.isArray(value) ? value.slice(0, 1) : value,
        ),
      );
    }
    if (mode === 'initialised' && [String, Number, Boolean].includes(property[0] as never)) {
      initial[name] = fc.sample(sample.values, { seed: index, numRuns: 1 })[0];
    }
    const absent = fc.constant(undefined);
    const usual =
      mode === 'required' || mode === 'renamed' ? sample.values : fc.oneof(sample.values, sample.values, absent);
    values[mode === 'renamed' ? `wire_${name}` : name] = mostly(usual, fc.oneof(usual, absent));
  });
  const label = `{ ${members.map(([{ label }, mode]) => `${mode} ${label}`).join('; ')} }`;
  return { label, property: [dto(properties, initial)], values: fc.record(values) };
}

/** Varied DTOs. With `stated`, they have only what JSON Schema can say. */
export function dtos(stated: boolean, depth = 2): fc.Arbitrary<Sample> {
  const scalars = fc.oneof(fc.constantFrom(...STATED), fc.constantFrom(...(stated ? STATED : UNSTATED)));
  let members = fc.tuple(scalars, fc.constantFrom(false, false, true)).map((args) => scalar(...args));
  if (depth > 0) {
    const inner = fc
      .tuple(dtos(stated, depth - 1), fc.constantFrom('one', 'list', 'union'))
      .map((args) => nested(...args));
    members = fc.oneof(members, members, inner);
  }
  const modes = fc.constantFrom<Mode>(...MODES, ...(stated ? [] : VALIDATOR_MODES));
  return fc.array(fc.tuple(members, modes), { minLength: 1, maxLength: NAMES.length }).map(object);
}
