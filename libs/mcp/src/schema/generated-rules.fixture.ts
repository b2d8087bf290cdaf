import type { ValidationPipeOptions } from '@nestjs/common';
import { ApiProperty } from '@nestjs/swagger';
import { Exclude, Expose, plainToInstance, Transform, Type } from 'class-transformer';
import * as v from 'class-validator';
import fc from 'fast-check';
import { dtos, type Sample } from './generated-dto.fixture';
import { dto, type Property } from './schema.fixture';

/** A DTO with some of the app's own rules, and the names of those. */
export interface Ruled extends Sample {
  features: string[];
}

/** Adds one property to a class, and gives the JSON for it. `inner` is a class that it may nest. */
type Feature = (name: string, inner: Sample) => { property: Property; values: unknown[] | fc.Arbitrary<unknown> };

const isEven = (value: unknown) => Number.isInteger(value) && (value as number) % 2 === 0;
const splitCsv = (text: string) => text.split(',');
const has = (property: Property, ...values: unknown[]) => ({ property, values });
const accessor =
  (descriptor: PropertyDescriptor): PropertyDecorator =>
  (prototype, name) =>
    void Object.defineProperty(prototype, name, descriptor);
const sent = (object: any) => object.flag === true;

const FEATURES: Record<string, Feature> = {
  'a class that a transform makes': (_, { property: [type], values }) => ({
    property: [Object, v.ValidateNested(), Transform(({ value }) => plainToInstance(type as never, value))],
    values,
  }),
  'a nested DTO': (_, { property: [type], values }) => ({
    property: [type, v.IsOptional(), v.ValidateNested({ always: true }), Type(() => type as never)],
    values,
  }),
  'a getter': () =>
    has(
      [
        Number,
        v.Min(1),
        accessor({
          get(this: any) {
            return this.size;
          },
        }),
      ],
      undefined,
    ),
  'a setter': (name) => {
    const get = function (this: any) {
      return this[`_${name}`];
    };
    const set = function (this: any, value: number) {
      Object.defineProperty(this, `_${name}`, { value: value - 1 });
    };
    return has([Number, v.Min(1), accessor({ get, set })], 1, 2, 3);
  },
  'the option validateIf': () => has([String, v.IsString({ validateIf: sent })], 'a', 'a', undefined),
  'a condition on an unknown property': () =>
    has([String, v.ValidateIf((object) => object.unknown !== undefined), v.Length(2)], 'a', 'ab', undefined),
  "a built-in's name": () =>
    has(
      [Number, v.ValidateBy({ name: 'isInt', validator: { validate: isEven, defaultMessage: () => '$property' } })],
      2,
      2,
      3,
    ),
  "a built-in's name and message": () => {
    const validate = (value: unknown) => v.isEmail(value) && value !== 'a@spam.example';
    const validator = { validate, defaultMessage: () => '$property must be an email' };
    return has([String, v.ValidateBy({ name: 'isEmail', validator })], 'a@ham.example', 'a@spam.example');
  },
  "a built-in's name, message and constraints": () => {
    const validate = (value: unknown, args?: v.ValidationArguments) =>
      v.min(value, args!.constraints[0]) && value !== 13;
    const validator = { validate, defaultMessage: () => '$property must not be less than $constraint1' };
    return has([Number, v.ValidateBy({ name: 'min', constraints: [1], validator })], 1, 13);
  },
  "Swagger's nullable": () => has([String, ApiProperty({ nullable: true }), v.IsString()], 'a', 'a', null),
  "Swagger's required": () => has([String, ApiProperty({ required: false }), v.IsString()], 'a', 'a', undefined),
  'no validator': () => has([String, ApiProperty({ required: false })], 'a', undefined),
  'an excluded property': () => has([String, Exclude(), v.IsString({ validateIf: sent })], 'a'),
  'an exposed default': () => has([Number, Expose(), v.Min(1)], 1, 1, undefined),
  'groups of validators': () =>
    has([Number, v.IsOptional({ groups: ['patch'] }), v.Min(1, { groups: ['patch', 'put'] })], 1, 1, 0, undefined),
  'groups of transforms': () =>
    has([Number, v.Max(3, { always: true }), Transform(({ value }) => value * 2, { groups: ['put'] })], 1, 1, 2),
  'an exposed group': () => has([String, Expose({ groups: ['put'] }), v.IsOptional(), v.Length(2)], 'a', 'ab'),
  'a version': () => has([String, Expose({ since: 2 }), v.IsOptional(), v.Length(2)], 'a', 'ab'),
  'text behind a helper': () =>
    has([Array, v.Length(1, 1, { each: true }), Transform(({ value }) => splitCsv(value))], 'a,b', 'a', 'a,bc'),
  'a transform of its neighbour': () =>
    has([Number, Expose(), v.Max(2), Transform(({ obj }) => obj.size * 2)], undefined),
  'a set': () => has([Set, v.Min(1, { each: true }), Type(() => Number)], [1, 1], [2], [0]),
  'an empty value under another validator': () => has([String, v.IsEmpty(), v.IsString()], '', '', undefined),
};

/** The names of all that `ruledDtos` can generate. */
export const FEATURE_NAMES = Object.keys(FEATURES);

/** The options of the pipe in front of a handler. */
export const PIPES: ValidationPipeOptions[] = [
  {},
  { whitelist: true },
  { whitelist: true, forbidNonWhitelisted: true },
  { groups: ['patch'], always: true },
  { groups: ['put'], whitelist: true, transformOptions: { groups: ['put'] } },
  { strictGroups: true, forbidUnknownValues: true },
  { skipMissingProperties: true },
  { stopAtFirstError: true, transformOptions: { enableImplicitConversion: true, version: 1 } },
  { transformOptions: { exposeDefaultValues: true, excludePrefixes: ['second'] } },
  { skipMissingProperties: true, transformOptions: { excludeExtraneousValues: true } },
];

/** DTOs with one or two of the features, beside two plain properties that these may read. */
export function ruledDtos(): fc.Arbitrary<Ruled> {
  const names = fc.noBias(fc.uniqueArray(fc.constantFrom(...FEATURE_NAMES), { minLength: 1, maxLength: 2 }));
  return fc.tuple(names, dtos(false, 1)).map(([features, inner]) => {
    const properties: Record<string, Property> = { flag: [Boolean, v.IsBoolean()], size: [Number, v.IsInt()] };
    const values: Record<string, fc.Arbitrary<unknown>> = {
      flag: fc.boolean(),
      size: fc.constantFrom(1, 1, 1, 0, 2),
      unknown: fc.constantFrom(undefined, undefined, undefined, 1),
    };
    const initial: Record<string, unknown> = {};
    features.forEach((feature, index) => {
      const name = ['first', 'second'][index];
      const made = FEATURES[feature](name, inner);
      properties[name] = made.property;
      values[name] = Array.isArray(made.values) ? fc.constantFrom(...made.values) : made.values;
      if (feature === 'an exposed default') initial[name] = 5;
    });
    const label = `${features.join(' and ')}, around ${inner.label}`;
    return { label, features, property: [dto(properties, initial)], values: fc.noBias(fc.record(values)) };
  });
}
