import type { Type } from '@nestjs/common';
import { defined, type Fields, isFields } from '../../utils/objects';
import { carriedSchemaOf } from '../raw/carried-schema';
import type { JsonSchema } from '../shape';
import { classOf, type Marked, withoutMarks } from '../types/bundle';
import { BUILT_IN, CLASS } from '../types/emitted';
import { type DtoSchema, propertyReviver } from '../types/held-classes';
import { propertyTypesOf, type StaticType, structureOf } from '../types/static-types';
import { type Constraint, constraintsOf } from './constraints';
import { blankDeclaration, type Declaration, declarationsOf, isDtoClass } from './declarations';
import { type Purpose, wireType } from './field-model';
import { presenceOf } from './presence';
import { activeTransforms } from './transforms';

/** A type in the terms of `@ApiProperty`, which the model reads already. */
interface Hint {
  type: unknown;
  enum?: unknown[];
}

const SCALARS: Record<string, unknown> = { string: String, number: Number, integer: Number, boolean: Boolean };
/** What reflection and Swagger's plugin say of a type that they do not know. */
const VAGUE: unknown[] = [undefined, Object, Array, 'object', 'array'];

/**
 * The declarations of a class, with what the compiler plugin knows filled in wherever the decorators say nothing.
 * `unvalidated` adds, as optional, the properties without a decorator in a class whose others have validators.
 */
export function typedDeclarationsOf(
  type: Type<object>,
  purpose: Purpose,
  unvalidated: boolean,
  schemaOf: DtoSchema,
): Declaration[] {
  const declared = declarationsOf(type);
  const types = propertyTypesOf(type);
  if (types.size === 0 || carriedSchemaOf(type)) return declared;
  // An undecorated property is no argument where others have validators, and no result where others are declared.
  const takesAll =
    purpose === 'output'
      ? declared.every(({ exclude }) => exclude) && !('toJSON' in type.prototype)
      : declared.every(({ validations }) => validations.length === 0);
  const undecorated = [...(takesAll || unvalidated ? types : [])]
    .filter(
      ([name, { problem, optional }]) => !(problem && optional) && !declared.some(({ property }) => property === name),
    )
    .map(([name]) => blankDeclaration(name, Reflect.getMetadata('design:type', type.prototype as object, name)));
  return [...declared, ...undecorated].map((one) => {
    const known = types.get(one.property);
    if (known && one.implicit && unvalidated && !takesAll) {
      return withType(
        { ...one, implicit: false, swagger: { ...one.swagger, required: false } },
        known,
        purpose,
        schemaOf,
      );
    }
    const isUsed = takesAll || !one.implicit || purpose === 'output';
    return known && isUsed ? withType(one, known, purpose, schemaOf) : one;
  });
}

function withType(declaration: Declaration, known: StaticType, purpose: Purpose, schemaOf: DtoSchema): Declaration {
  const constraints = constraintsOf(declaration.validations);
  const { optional, nullable, dependent } = presenceOf(declaration);
  const isChecked = declaration.validations.some(({ type }) => type === 'nestedValidation') || constraints.length > 0;
  const passesNull = purpose === 'output' || !isChecked || optional || nullable || dependent;
  const said = {
    description: known.description,
    required: known.optional ? false : undefined,
    nullable: (passesNull && branchesOf(known.marked.schema).some(({ type }) => type === 'null')) || undefined,
  };
  const described = { ...declaration, swagger: { ...defined(said), ...defined(declaration.swagger) } };
  return declaration.options.schema ? described : withValueType(described, known, constraints, purpose, schemaOf);
}

function withValueType(
  one: Declaration,
  known: StaticType,
  constraints: Constraint[],
  purpose: Purpose,
  schemaOf: DtoSchema,
): Declaration {
  const { swagger, reflected } = one;
  const transforms = activeTransforms(one, purpose).length > 0;
  const stated = statedType(swagger);
  // What a transform makes, such as a value object, says nothing of the JSON that it is made from.
  const isUndeclared = (type: unknown): boolean => isDtoClass(type) && declarationsOf(type).length === 0;
  if (transforms && isUndeclared(stated))
    return { ...one, reflected: Object, swagger: { ...swagger, type: undefined } };
  if (transforms && isUndeclared(reflected)) return { ...one, reflected: Object };
  if (transforms && purpose === 'output') return one;
  const made = one.type?.typeFunction && typeMadeBy(one);
  if (isDtoClass(stated) || isDtoClass(made) || isDtoClass(reflected) || one.type?.options?.discriminator) return one;
  if (known.problem) {
    const isExplained =
      transforms || made || !VAGUE.includes(stated) || constraints.some(({ meaning }) => meaning.kinds);
    return purpose === 'input' && !isExplained ? { ...one, problem: known.problem } : one;
  }

  const schema = narrowed(known.marked.schema, constraints);
  if (!schema || Object.keys(schema).length === 0) return one;
  const marked = { schema: { ...schema, $defs: known.marked.schema.$defs }, classes: known.marked.classes };
  const hint = hintOf(marked, reflected, constraints);
  if (hint) {
    const leaf: unknown = [hint.type].flat(Infinity)[0];
    if ((transforms && isDtoClass(leaf)) || (!VAGUE.includes(stated) && !agrees(stated, leaf))) return one;
    const values = hint.enum?.filter((value) => passes(value, constraints, Array.isArray(hint.type)));
    const choices = values?.length && (!made || made === leaf) ? values : undefined;
    const type = VAGUE.includes(stated) ? hint.type : swagger.type;
    return { ...one, swagger: { ...swagger, type, enum: swagger.enum ?? choices } };
  }

  const isDecided = swagger.enum ?? swagger.oneOf ?? constraints.find(({ meaning }) => meaning.values);
  const isString = schema.type === 'string' && agrees(stated, String);
  if (transforms || isDecided || !VAGUE.includes(made) || !(VAGUE.includes(stated) || isString)) return one;
  // The properties of a class in a result depend on its decorators, which a schema of its type would not follow.
  if (purpose === 'output' && JSON.stringify(schema).includes(`"${CLASS}"`)) return one;
  if (purpose !== 'input') return { ...one, options: { ...one.options, schema: withoutMarks(structureOf(marked)) } };
  const reviver = propertyReviver(marked, schemaOf);
  return { ...one, options: { ...one.options, schema: reviver.schema }, reviver };
}

/** The branches of a type that the validators let through, without null, which the model handles itself. */
function narrowed(schema: JsonSchema, constraints: Constraint[]): JsonSchema | undefined {
  const outer = constraints.filter(({ each }) => !each);
  const inner = constraints.filter(({ each }) => each).map((one) => ({ ...one, each: false }));
  const number = (type: unknown): unknown => (type === 'integer' ? 'number' : type);
  const fits = ({ type = 'object' }: JsonSchema): boolean =>
    type !== 'null' &&
    (inner.length === 0 || type === 'array' || CLASS in schema || BUILT_IN in schema) &&
    outer.every(({ meaning: { kinds } }) => kinds?.some((kind) => number(wireType(kind)) === number(type)) ?? true);
  const { $defs, ...own } = schema;
  if (Object.keys(own).length === 0) return own;
  const anyOf = branchesOf(own).filter(fits);
  if (anyOf.length !== 1) return anyOf.length > 0 ? { anyOf } : undefined;
  const [only] = anyOf;
  if (inner.length === 0 || !isFields(only.items)) return only;
  const items = narrowed(only.items, inner);
  return items && { ...only, items };
}

/** The type in Swagger's terms, if those can say all of it. */
function hintOf({ schema, classes }: Marked, reflected: unknown, constraints: Constraint[]): Hint | undefined {
  const { type, items, additionalProperties, pattern, [BUILT_IN]: builtIn } = schema;
  if (typeof schema[CLASS] === 'number' && !type) return { type: classOf(schema, classes) };
  if (builtIn === 'Date') return { type: Date };
  // A schema has room for one pattern, and that of a validator comes first.
  if (pattern && !constraints.some(({ meaning }) => meaning.keywords?.pattern)) return undefined;
  if (typeof type === 'string' && type in SCALARS) return { type: SCALARS[type], enum: schema.enum as unknown[] };
  const isMade = builtIn === undefined ? type === 'array' : reflected === (builtIn === 'Set' ? Set : Map);
  const inner = items ?? additionalProperties;
  if (!isMade || !isFields(inner) || schema.prefixItems) return undefined;
  if (Object.keys(inner).length === 0) return { type: [undefined] };
  const hint = hintOf({ schema: inner, classes }, undefined, constraints);
  return hint && { ...hint, type: [hint.type] };
}

function branchesOf(schema: JsonSchema): JsonSchema[] {
  return (schema.anyOf ?? [schema]) as JsonSchema[];
}

function passes(value: unknown, constraints: Constraint[], isItem: boolean): boolean {
  return constraints.every(({ each, rule }) => each !== isItem || (rule?.test(value) ?? true));
}

/** The innermost type that Swagger's metadata names. */
function statedType({ type, items }: Fields): unknown {
  if (isFields(items)) return statedType(items);
  const named =
    typeof type === 'function' && (!type.prototype || type.name === 'type') ? (type as () => unknown)() : type;
  return [named].flat(Infinity)[0];
}

function agrees(stated: unknown, scalar: unknown): boolean {
  return stated === scalar || (typeof stated === 'string' && SCALARS[stated] === scalar);
}

/** What `@Type` gives. One that needs the data to choose stands for some class. */
function typeMadeBy({ type, property }: Declaration): unknown {
  const choose = type!.typeFunction!;
  return choose.length > 0 ? class {} : choose({ newObject: {}, object: {}, property });
}
