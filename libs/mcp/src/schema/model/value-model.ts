import type { Type } from '@nestjs/common';
import { type Fields, isFields } from '../../utils/objects';
import { jsonType, listOf } from '../json';
import { enumValues } from './built-ins';
import type { Constraint } from './constraints';
import { type Declaration, isDtoClass } from './declarations';
import { type DtoModel, type Kind, type Purpose, type ValueModel, valueOf } from './field-model';
import { constrain } from './keywords';

/** What is known of a property when its type is worked out. */
export interface Clues {
  declaration: Declaration;
  constraints: Constraint[];
  purpose: Purpose;
  /** Its initial value or its example. */
  sample: unknown;
  /** A `@Transform` or a schema of the app's own says what the decorators cannot. */
  opaque: boolean;
  modelOf(type: Type<object>): DtoModel;
}

/** The types that one level of a property may have, most trusted first. */
interface Hints {
  /** From `@Type`, which converts the value before the validators see it. */
  converted?: unknown;
  others: unknown[];
  values?: unknown[];
}

const KINDS: Record<string, Kind | undefined> = {
  String: 'string',
  Number: 'number',
  Boolean: 'boolean',
  Date: 'date',
  Array: 'array',
  Set: 'array',
  Map: 'map',
  string: 'string',
  number: 'number',
  integer: 'integer',
  boolean: 'boolean',
  array: 'array',
  object: 'record',
};

/** Stands for the class of a `@Type` that picks one from the data. */
const PICKED = Symbol('picked');

/** What `@Type` gives. At boot there is no data, so one that looks into it is stopped there. */
function convertedType({ type, property }: Declaration, purpose: Purpose): unknown {
  if (!type?.typeFunction) return undefined;
  let picks = false;
  const stop = (): never => {
    picks = true;
    throw new Error(
      'its @Type picks a class from the data, which no output schema can follow. Use the discriminator option of @Type',
    );
  };
  const data = new Proxy({}, { get: stop, has: stop, ownKeys: stop });
  try {
    const converted = type.typeFunction({ newObject: data, object: data, property });
    if (converted !== undefined) return converted;
  } catch (error) {
    if (picks && purpose !== 'output') return PICKED;
    throw error;
  }
  throw new Error('its @Type gives undefined, as after a circular import. Move the classes into one file');
}

/** Works out a property's type from its validators, `@Type`, its reflected type, Swagger and its initial value. */
export function valueModelOf(clues: Clues): ValueModel {
  const { declaration, constraints, sample, purpose } = clues;
  const { type, validations } = declaration;
  const reflected = declaration.reflected ?? type?.reflectedType;
  const swagger = swaggerType(declaration.swagger);
  const converted = convertedType(declaration, purpose);
  const outer = constraints.filter(({ each }) => !each);
  const listed =
    swagger.depth > 0 ||
    Array.isArray(sample) ||
    validations.some(({ each }) => each) ||
    outer.some(({ meaning }) => meaning.kinds?.[0] === 'array');
  const own = kindOf(reflected);
  const container = own === 'array' || own === 'map' ? own : listed && !own ? 'array' : undefined;
  if (!container) {
    const instance = constraints.find(({ name, builtIn }) => builtIn && name === 'isInstance')?.constraints[0];
    // Swagger is told that a Date is a string, which it is only on the wire.
    const others = [instance, own === 'date' ? reflected : swagger.type, reflected, typeOfSample(sample)];
    return single({ converted, others, values: swagger.values }, constraints, clues);
  }

  allowedKinds(outer, container);
  const inner = constraints.filter(({ each }) => each);
  const item = kindOf(converted) === container ? undefined : converted;
  const others = [
    swagger.depth ? swagger.type : undefined,
    typeOfSample(Array.isArray(sample) ? sample[0] : undefined),
  ];
  const plain = purpose !== 'input';
  // `each` reaches one level down, so in a list of lists it is about the inner lists.
  const deep = swagger.depth > 1 || inner.some(({ meaning }) => meaning.kinds?.[0] === 'array');
  let items = single({ converted: item, others, values: swagger.values }, deep ? [] : inner, clues);
  for (let level = 2; level < swagger.depth; level++) items = valueOf('array', plain, { items });
  if (deep) items = constrain(valueOf('array', plain, { items }), inner, purpose);
  const set = nameOf(reflected) === 'Set' && !outer.some(({ meaning }) => meaning.kinds?.[0] === 'array');
  return constrain(valueOf(container, plain, { items, set }), outer, purpose);
}

function single(hints: Hints, constraints: Constraint[], clues: Clues): ValueModel {
  const { declaration, purpose, opaque } = clues;
  const plain = purpose !== 'input';
  const nested = declaration.validations.some(({ type }) => type === 'nestedValidation');
  const discriminator = declaration.type?.options?.discriminator;
  if (discriminator) {
    const variants = discriminator.subTypes.map(({ name, value }) => {
      if (!isDtoClass(value))
        throw new Error(`its subtype "${name}" is not a class. Declare that class before this one`);
      return { tag: name, dto: clues.modelOf(value) };
    });
    if (!variants.length) throw new Error('its discriminator has no subTypes. List them in @Type');
    const union = { property: discriminator.property, variants };
    allowedKinds(constraints, 'union');
    return constrain(valueOf('union', plain, { union }), constraints, purpose);
  }
  if (hints.converted === PICKED) {
    // class-transformer picks the class at each call, and class-validator checks it.
    const notes = ['Its form depends on the data'];
    return constrain(valueOf(nested ? 'record' : 'any', plain, { notes }), constraints, purpose);
  }

  const forced = opaque ? undefined : kindOf(hints.converted);
  const allowed = allowedKinds(constraints, forced);
  const fits = (kind: Kind | undefined): boolean => kind !== undefined && (allowed?.includes(kind) ?? true);
  const hint = [hints.converted, ...hints.others].find((type) => fits(kindOf(type)));
  const listed = constraints.find(({ meaning, conditional }) => meaning.values && !conditional)?.meaning.values;
  const values = listed ?? hints.values;
  let kind = (values && kindOfValues(values, allowed)) ?? kindOf(hint) ?? allowed?.[0] ?? 'any';

  let dto: DtoModel | undefined;
  if (kind === 'object') {
    const type = hint as Type<object>;
    dto = clues.modelOf(type);
    // An empty class that the app names on purpose is an input with no properties. Any other is not understood.
    if (dto.empty && (opaque || purpose === 'output' || !(nested || hint === hints.converted))) {
      const writable = purpose === 'output' && 'toJSON' in type.prototype;
      if (!opaque && !allowed && !writable) {
        throw new Error(`${type.name} declares no properties. Decorate them, or convert the value with @Transform`);
      }
      [kind, dto] = [allowed ? 'record' : 'any', undefined];
    }
  } else if (nested && !opaque) {
    throw new Error('the class that @ValidateNested should check cannot be known. Add @Type(() => TheClass)');
  }
  if (kind === 'any' && !opaque && purpose !== 'output') refuseForeign([hints.converted, ...hints.others]);

  const items = kind === 'array' || kind === 'map' ? valueOf('any', plain) : undefined;
  const value = constrain(valueOf(kind, plain, { dto, items }), constraints, purpose);
  if (!listed && values && kind !== 'date' && !dto) documentedValues(value, values);
  return value;
}

/** The kinds that pass every validator. Throws when there is none, or when `needed` is not among them. */
function allowedKinds(constraints: Constraint[], needed?: Kind): Kind[] | undefined {
  const typed = constraints.filter(({ meaning, conditional }) => meaning.kinds && !conditional);
  if (!typed.length) return undefined;
  const kinds = typed.map(({ meaning }) => meaning.kinds!).reduce((a, b) => a.filter((kind) => b.includes(kind)));
  const names = (): string => typed.map(({ name }) => `@${name[0].toUpperCase()}${name.slice(1)}`).join(' and ');
  if (!kinds.length) throw new Error(`no JSON value passes ${names()}. Remove the one that does not belong`);
  if (needed && !kinds.includes(needed) && !(needed === 'number' && kinds.includes('integer'))) {
    const remedy = needed === 'array' ? 'Pass { each: true } to check its items' : 'Correct its @Type or the validator';
    throw new Error(`it holds a value of type ${needed}, which never passes ${names()}. ${remedy}`);
  }
  return kinds;
}

/** An enum that only Swagger knows of is advertised, so it is enforced too. */
function documentedValues(value: ValueModel, values: unknown[]): void {
  const allowed = new Set<unknown>(values.filter((item) => item !== null));
  value.keywords.enum = [...allowed];
  const test = (item: unknown): boolean => allowed.has(item);
  const message = (): string => `must be one of the following values: ${listOf([...allowed])}`;
  value.rules.push({ test, message, worded: false, constraints: [] });
}

function refuseForeign(types: unknown[]): void {
  const foreign = types.find((type) => typeof type === 'function' && nameOf(type) !== 'Object' && !kindOf(type));
  if (foreign) {
    throw new Error(
      `JSON cannot carry a ${nameOf(foreign)}. Convert it with @Transform, and describe the JSON in @McpProperty({ schema })`,
    );
  }
}

function nameOf(type: unknown): string {
  return typeof type === 'function' ? type.name : typeof type === 'string' ? type : '';
}

function kindOf(type: unknown): Kind | undefined {
  if (isDtoClass(type)) return 'object';
  const name = nameOf(type);
  return Object.hasOwn(KINDS, name) ? KINDS[name] : undefined;
}

function kindOfValues(values: unknown[], allowed: Kind[] | undefined): Kind | undefined {
  const kinds = new Set(values.filter((value) => value != null).map((value) => KINDS[jsonType(value)]));
  if (kinds.has('number')) kinds.delete('integer');
  const possible = [...kinds].filter((kind) => !allowed || allowed.includes(kind!));
  return possible.length > 1 ? 'any' : possible[0];
}

function typeOfSample(sample: unknown): unknown {
  return sample == null ? undefined : sample.constructor;
}

/** The innermost type that Swagger metadata names, and how many arrays are around it. */
function swaggerType(data: Fields): { type: unknown; depth: number; values?: unknown[] } {
  if (data.type === 'array' && isFields(data.items)) {
    const inner = swaggerType(data.items);
    return { ...inner, depth: inner.depth + 1 };
  }
  let { type } = data;
  let depth = 0;
  // Swagger's lazy type is an arrow function, or in old output a function named after its key.
  if (typeof type === 'function' && (!type.prototype || type.name === 'type')) type = (type as () => unknown)();
  for (; Array.isArray(type); depth++) type = type[0];
  if (type === Array || type === 'array') [type, depth] = [undefined, depth + 1];
  const choices: unknown = typeof data.enum === 'function' ? (data.enum as () => unknown)() : data.enum;
  // Apps also write a list of enums there.
  const flat = (one: unknown): unknown[] => (typeof one === 'object' && one ? enumValues(one).flatMap(flat) : [one]);
  const values = typeof choices === 'object' && choices ? flat(choices) : undefined;
  return { type, depth: depth || Number(Boolean(data.isArray)), values: values?.length ? values : undefined };
}
