import type { ValidationArguments } from 'class-validator';
import type { Fields } from '../../utils/objects';
import type { PropertyOptions } from '../property-options';
import type { JsonSchema } from '../shape';
import type { Reviver } from '../types/reviver';
import type { TransformUse } from './transformer-storage';

/**
 * What a model is for. `input` makes instances from arguments. `wire` checks arguments and leaves them as JSON.
 * `output` describes results.
 */
export type Purpose = 'input' | 'wire' | 'output';

/** `record` is an object of any content, `map` one whose values share a type, `union` a discriminated choice. */
export type Kind =
  'string' | 'integer' | 'number' | 'boolean' | 'date' | 'array' | 'map' | 'record' | 'object' | 'union' | 'any';

/** The way to a value: property names and indexes. */
export type Path = readonly (string | number)[];

/** One built-in constraint of class-validator, which looks at the value alone. */
export interface Rule {
  test(this: void, value: unknown): boolean;
  /** Gives a check, if there is one, that passes most of what `test` passes, and nothing else, at less cost. */
  shortcut?: () => ((value: unknown) => boolean) | undefined;
  message(args: ValidationArguments): string;
  /** The app wrote the message, so it also serves for a value of the wrong type. */
  worded: boolean;
  constraints: unknown[];
}

/** The predicate of `@ValidateIf`. */
export type Condition = (object: object, value: unknown) => unknown;

/** A `@Transform` function for results, bound to its property. */
export type Transformer = (value: unknown, source: object) => unknown;

/** One subtype of a discriminated union. */
export interface Variant {
  tag: unknown;
  dto: DtoModel;
}

/** The subtypes of a property and the key that tells them apart. */
export interface Union {
  property: string;
  variants: Variant[];
}

/** A property's value, or an item of it. Every member is always set, so that the reader sees one object layout. */
export interface ValueModel {
  kind: Kind;
  /** The constraints that JSON Schema can state. */
  keywords: JsonSchema;
  /** Those it cannot, in words. */
  notes: string[];
  rules: Rule[];
  /** The value stays JSON: no `Date`, `Set`, `Map` or instance is made. */
  plain: boolean;
  /** An array that the DTO holds as a `Set`. */
  set: boolean;
  items: ValueModel | undefined;
  dto: DtoModel | undefined;
  union: Union | undefined;
}

/** One property of a DTO: the source of both its JSON Schema and its checks. */
export interface FieldModel {
  /** The name in JSON. */
  name: string;
  /** The name in the class. */
  property: string;
  /** Where the checked object holds it: `property` on an instance, `name` on plain data. */
  key: string;
  value: ValueModel;
  /** Passes a scalar that needs no conversion and meets every constraint. Absent when more than the value counts. */
  accepts: ((value: unknown) => boolean) | undefined;
  /** The `typeof` of a value that the lenient reading leaves as it is, whatever else the property says. */
  exact: string | undefined;
  required: boolean;
  /** `@IsOptional`: nothing is checked when the value is absent. */
  optional: boolean;
  nullable: boolean;
  conditions: Condition[];
  /** It has an initial value that serves as its default. */
  initialised: boolean;
  /** The transforms of a result. */
  transforms: Transformer[];
  /** The transforms of an argument, as class-transformer holds them. */
  uses: TransformUse[];
  /** A transform or a setter stands between the argument and what the property holds. */
  converts: boolean;
  /** It has `@Type`, `@ValidateNested`, `@ArrayUnique`. */
  typed: boolean;
  nested: boolean;
  unique: boolean;
  /** What the compiled plan does not cover of it. */
  gap: string | undefined;
  /** Its transforms take the JSON itself, and make whatever the property holds. */
  selfMade: boolean;
  /** Its transforms also run when it is absent, as `@Expose` has it. */
  exposed: boolean;
  /** A transform that does not run here stands between the JSON and the constraints. */
  unchecked: boolean;
  /** The type that a result's property has before its transforms. */
  declared: Kind;
  default: unknown;
  aliases: readonly string[];
  options: PropertyOptions & { deprecated?: boolean };
  /** `options.schema` stands in for the derived schema, rather than adding to it. */
  replaced: boolean;
  /** Finishes a value whose schema comes from the compiler plugin. */
  reviver: Reviver | undefined;
}

/** Gives the finished and checked object, or undefined to leave it to the general reader. */
export type FlatReader = (source: Fields) => Fields | undefined;

/** A DTO class, as it is seen for one purpose. */
export interface DtoModel {
  name: string;
  type: (new () => object) | undefined;
  create(this: void): Fields;
  /** Made on first use, to spare the boot. */
  readFlat?: FlatReader;
  /** It declares no property. Known before `fields` is filled, for a class that refers to itself. */
  empty: boolean;
  fields: FieldModel[];
  /** Every accepted name, aliases included. */
  names: Map<string, FieldModel>;
  /** The declared names that are no arguments. class-transformer reads an `exposed` one whether it is listed or not. */
  hidden: Map<string, 'exposed' | 'declared'>;
  /** The app's pipe refuses unknown properties. */
  closed: boolean;
  /** On a route, its validators would see unknown properties. */
  copiesUnknown: boolean;
  /** What the compiled plan does not cover of it, apart from the classes inside it. */
  gap: string | undefined;
  /** What the app may not expect of it, for the log. */
  warnings: string[];
}

/** A value of one kind, with no constraints. */
export function valueOf(kind: Kind, plain: boolean, more: Partial<ValueModel> = {}): ValueModel {
  return {
    kind,
    keywords: {},
    notes: [],
    rules: [],
    plain,
    set: false,
    items: undefined,
    dto: undefined,
    union: undefined,
    ...more,
  };
}

/** The JSON Schema type in which a kind travels. */
export function wireType(kind: Kind): string | undefined {
  if (kind === 'any') return undefined;
  if (kind === 'date') return 'string';
  return kind === 'map' || kind === 'record' || kind === 'union' ? 'object' : kind;
}

/** The value itself, or what its lists and maps hold in the end. */
export function leafOf(value: ValueModel): ValueModel {
  return value.items ? leafOf(value.items) : value;
}

/** The classes that a model's properties hold. */
export function childrenOf(model: DtoModel): DtoModel[] {
  return model.fields.flatMap(({ value }) => {
    const { dto, union } = leafOf(value);
    return dto ? [dto] : (union?.variants.map((variant) => variant.dto) ?? []);
  });
}

/** A model and all that it holds, at any depth. */
export function modelsIn(model: DtoModel): DtoModel[] {
  const reached = new Set([model]);
  for (const next of reached) childrenOf(next).forEach((child) => reached.add(child));
  return [...reached];
}

/** The test of each scalar kind. */
export const SCALARS: Record<string, ((value: unknown) => boolean) | undefined> = {
  string: (value) => typeof value === 'string',
  integer: Number.isInteger,
  number: Number.isFinite,
  boolean: (value) => typeof value === 'boolean',
};
