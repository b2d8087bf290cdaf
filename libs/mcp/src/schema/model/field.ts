import type { Type } from '@nestjs/common';
import { defined, type Fields } from '../../utils/objects';
import { checkSchema } from '../raw/ajv';
import type { JsonSchema } from '../shape';
import { type Constraint, constraintsOf } from './constraints';
import { fieldGap } from './coverage';
import type { Declaration } from './declarations';
import {
  type DtoModel,
  type FieldModel,
  type Purpose,
  SCALARS,
  type ValueModel,
  valueOf,
  wireType,
} from './field-model';
import { comparesValue, defaultOf, type Presence, presenceOf } from './presence';
import { activeTransforms, applies, bindTransforms, transformed } from './transforms';
import { valueModelOf } from './value-model';

/** Gives the model of a nested class, which may still be under construction. */
export type ModelOf = (type: Type<object>) => DtoModel;

/** The model of one property. `samples` are fresh instances of its class, which show its initial value. */
export function fieldOf(declaration: Declaration, samples: Fields[], purpose: Purpose, modelOf: ModelOf): FieldModel {
  const { property, expose, validations, piped } = declaration;
  if (declaration.problem) throw new Error(`${declaration.problem}. Change its type, or convert it with @Transform`);
  const options = optionsOf(declaration);
  const { schema } = options;
  const presence = presenceOf(declaration);
  const constraints = constraintsOf(validations);
  const active = activeTransforms(declaration, purpose);
  const transforming = active.length > 0;
  const initial = samples[0] && Object.hasOwn(samples[0], property) ? samples[0][property] : undefined;
  const opaque = transforming || schema !== undefined;

  let value = valueModelOf({ declaration, constraints, purpose, opaque, modelOf, sample: initial ?? options.example });
  const declared = value.kind;
  if (purpose === 'output' && transforming) value = transformed(value, declaration);
  const replaced = schema !== undefined && replaces(schema, value);
  if (replaced && !transforming) value = stated(schema, value, constraints);
  else if (replaced && purpose !== 'input') value = valueOf('any', true);
  if (presence.dependent && purpose !== 'output')
    value.notes.push('Whether it is needed depends on the other properties');
  // Its list of values is there to refuse all that differ from the other property, so none of them is to be sent.
  if (presence.dependent && presence.conditions.some((one) => comparesValue(one, property))) delete value.keywords.enum;

  // An initial value that its own validators refuse, such as '' under @IsNotEmpty, is a placeholder and no default.
  const initialised =
    initial !== undefined &&
    !piped?.losesInitial &&
    constraints.every(({ each, rule }) => each || (rule?.test(initial) ?? true));
  const optional =
    presence.optional ||
    Boolean(piped?.skipsAbsent) ||
    asksNothing(declaration, constraints) ||
    (initialised && (purpose !== 'input' || initial === null));
  const nested = validations.some(({ type }) => type === 'nestedValidation');
  const unknown = purpose === 'output' && value.kind === 'any' && !replaced;
  const meant = options.nullable ?? (presence.nullable || unknown || listsNull(constraints) || admitsNull(schema));
  // Swagger describes, and so does @McpProperty where a pipe is bound. Neither loosens a validator.
  const decided = purpose === 'output' || (!piped && (declaration.options.nullable ?? admitsNull(schema)));
  const nullable =
    (meant && (decided || transforming || passesNull(declaration, presence, constraints))) ||
    Boolean(piped?.skipsNull && !optional);
  const advertised = initialised && purpose !== 'output' && !(replaced && transforming);
  const fixed = advertised ? defaultOf(samples, property) : undefined;
  const name = expose?.name ?? property;
  const aliases = purpose === 'output' ? [] : (options.aliases ?? []);
  const setter = samples[0] !== undefined && property in Object.getPrototypeOf(samples[0]);
  const ordinary = !opaque && !aliases.length && !presence.conditions.length;
  const field: FieldModel = {
    name,
    property,
    key: purpose === 'input' ? property : name,
    value,
    accepts: ordinary ? acceptorOf(value) : undefined,
    exact: ordinary && SCALARS[value.kind] ? value.kind.replace('integer', 'number') : undefined,
    required: !optional && !initialised && !presence.dependent,
    optional: optional || (presence.dependent && purpose !== 'input'),
    nullable,
    conditions: purpose === 'input' ? presence.conditions : [],
    initialised,
    transforms: purpose === 'output' ? bindTransforms(declaration) : [],
    uses: purpose === 'input' ? active.map((transform) => transform.original ?? transform) : [],
    converts: purpose === 'input' && (transforming || setter),
    typed: declaration.type !== undefined,
    nested,
    unique: constraints.some(({ name }) => name === 'arrayUnique'),
    selfMade: transforming && purpose === 'input' && (replaced || (!declaration.type && isMade(value))),
    exposed: applies(expose, purpose),
    unchecked: purpose === 'wire' && (transforming || presence.conditions.length > 0),
    declared,
    default: fixed === null && !nullable ? undefined : fixed,
    aliases,
    options,
    replaced,
    reviver: declaration.reviver,
    gap: undefined,
  };
  if (purpose === 'input') field.gap = fieldGap(field, declaration, constraints, samples[0]);
  return field;
}

/** Whether class-validator may let null through. A validator of the app's own is asked at each call. */
function passesNull({ validations, piped }: Declaration, presence: Presence, constraints: Constraint[]): boolean {
  if (presence.optional || presence.nullable || presence.dependent || piped?.skipsNull) return true;
  const nested = validations.some(({ type }) => type === 'nestedValidation');
  return !nested && constraints.every(({ rule }) => rule?.test(null) ?? true);
}

function optionsOf({ swagger, options }: Declaration): FieldModel['options'] {
  const { description, title, nullable, deprecated, examples } = swagger;
  const example: unknown = swagger.example ?? (Array.isArray(examples) ? examples[0] : undefined);
  if (options.schema) checkSchema(options.schema);
  return Object.assign(
    defined({ description, title, example, nullable, deprecated }),
    options,
  ) as FieldModel['options'];
}

/** One test for the whole of a scalar, so that a valid one is read and checked in a single step. */
function acceptorOf({ kind, rules }: ValueModel): FieldModel['accepts'] {
  const isKind = SCALARS[kind];
  if (!isKind) return undefined;
  return rules.reduce(
    (accepts, { test }) =>
      (value) =>
        accepts(value) && test(value),
    isKind,
  );
}

/** Whether the reader would make something of the JSON: a date, a set, a map or an instance. */
function isMade({ kind, set, dto, items }: ValueModel): boolean {
  return kind === 'date' || kind === 'map' || set || dto !== undefined || (items !== undefined && isMade(items));
}

/** With no constraint that always holds, `@Allow` or Swagger's `required: false` makes a property optional. */
function asksNothing({ swagger, validations }: Declaration, constraints: Constraint[]): boolean {
  if (constraints.some(({ name, builtIn }) => builtIn && name === 'isEmpty')) return true;
  if (constraints.length) return constraints.every(({ conditional }) => conditional);
  return swagger.required === false || validations.some(({ type }) => type === 'whitelistValidation');
}

function replaces(schema: JsonSchema, { kind }: ValueModel): boolean {
  if (kind === 'any') return ['type', 'anyOf', 'oneOf', 'enum', 'const', '$ref'].some((key) => key in schema);
  const numeric = (type: unknown): unknown => (type === 'integer' ? 'number' : type);
  return ![schema.type ?? wireType(kind)]
    .flat()
    .map(numeric)
    .includes(numeric(wireType(kind)));
}

function stated(schema: JsonSchema, value: ValueModel, constraints: Constraint[]): ValueModel {
  if (value.kind === 'any') return value;
  if (constraints.some(({ meaning }) => meaning.kinds)) {
    throw new Error(
      `its schema says ${JSON.stringify(schema.type)} and its validators ${value.kind}. Make them agree, or add a @Transform`,
    );
  }
  return valueOf('any', value.plain, { rules: value.rules });
}

function listsNull(constraints: Constraint[]): boolean {
  const listed = constraints.some(({ each, meaning }) => !each && meaning.values?.includes(null));
  return listed && constraints.every(({ rule }) => rule?.test(null));
}

function admitsNull(schema: JsonSchema | undefined): boolean {
  if (!schema) return false;
  const branches = (schema.anyOf ?? schema.oneOf ?? []) as JsonSchema[];
  return [schema.type].flat().includes('null') || branches.some(admitsNull);
}
