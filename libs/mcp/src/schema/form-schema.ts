import { isDeepStrictEqual } from 'node:util';
import { defined, type Fields, isFields } from '../utils/objects';
import { expectation } from './issues';
import { withNotes } from './json-schema';
import { resolvePointer } from './raw/subschemas';
import type { JsonSchema } from './shape';

const FORMATS = ['email', 'uri', 'date', 'date-time'];
/** The types that a form can hold, each with the bounds that it can state. */
const BOUNDS: Record<string, string[] | undefined> = {
  string: ['minLength', 'maxLength'],
  number: ['minimum', 'maximum'],
  integer: ['minimum', 'maximum'],
  boolean: [],
  array: ['minItems', 'maxItems'],
};
/** Keywords that a form cannot state, and the words that say them in its description. */
const IN_WORDS: Record<string, string> = {
  pattern: 'Must match',
  multipleOf: 'A multiple of',
  exclusiveMinimum: 'Above',
  exclusiveMaximum: 'Below',
};

/** One value that a person can choose. A form's choices are strings, and the answer's reader turns "2" back into 2. */
interface Choice {
  const: string;
  title: string | undefined;
}

/** Restricts a schema to what elicitation allows. The answer is still checked against the whole of the original. */
export function formSchemaOf(schema: JsonSchema, owner: string): JsonSchema {
  const properties = Object.entries((schema.properties ?? {}) as Record<string, JsonSchema>).map(([name, property]) => {
    const control = controlOf(inlined(property, schema) as JsonSchema);
    if (control) return [name, control];
    throw new Error(
      `${owner}.${name}: a form holds only strings, numbers, booleans, enums and lists of a string enum, and this is ${expectation(property)}. Flatten it, or ask for it as text`,
    );
  });
  const form = defined({
    type: 'object',
    properties: Object.fromEntries(properties) as Fields,
    required: schema.required,
  });
  return isDeepStrictEqual(form, schema) ? schema : form;
}

/** A form has no references, so local ones are written out. No field lies deeper than a nullable list of choices. */
function inlined(schema: unknown, root: JsonSchema, depth = 8): unknown {
  if (!isFields(schema) || depth === 0) return schema;
  const inner = (one: unknown): unknown => inlined(one, root, depth - 1);
  const { $ref, ...others } = schema;
  const target = typeof $ref === 'string' && resolvePointer(root, $ref);
  if (isFields(target)) return inner({ ...target, ...others });
  const { items, anyOf } = schema;
  return defined({ ...schema, items: inner(items), anyOf: Array.isArray(anyOf) ? anyOf.map(inner) : undefined });
}

/** The field of a form that is nearest to a property. Undefined if there is none. */
function controlOf(property: JsonSchema): JsonSchema | undefined {
  const schema = withoutNull(property);
  const isList = schema.type === 'array';
  const choices = choicesOf(isList ? schema.items : schema);
  const type = choices && !isList && schema.type !== 'boolean' ? 'string' : String(schema.type);
  const bounds = BOUNDS[type];
  if (!bounds || (isList && !choices)) return undefined;
  if (type === 'integer') makeBoundsInclusive(schema);
  // The format says it better than the pattern that Zod puts beside it.
  if (schema.format) delete schema.pattern;
  const control: JsonSchema = { type };
  const notes = Object.keys(IN_WORDS).flatMap((key) =>
    key in schema ? [`${IN_WORDS[key]} ${String(schema[key])}`] : [],
  );

  if (choices && type !== 'boolean') Object.assign(control, choiceKeywords(choices, isList));
  else if (type === 'string' && FORMATS.includes(schema.format as string)) control.format = schema.format;
  else if (typeof schema.format === 'string') notes.push(`Format: ${schema.format}`);
  if (control.enum && Array.isArray(schema.enumNames)) control.enumNames = schema.enumNames.map(String);
  if (isList || !choices) for (const key of bounds) control[key] = schema[key];
  return defined({
    ...control,
    default: defaultOf(schema.default, type, choices),
    title: schema.title,
    description: withNotes(schema.description as string | undefined, notes),
  });
}

/** A copy of a schema that no longer allows null, since a person leaves a field empty instead. */
function withoutNull(property: JsonSchema): JsonSchema {
  const branches = (property.anyOf as JsonSchema[] | undefined)?.filter(({ type }) => type !== 'null');
  const schema = !property.type && branches?.length === 1 ? { ...branches[0], ...property } : { ...property };
  const types = [schema.type].flat().filter((type) => type !== 'null');
  return types.length === 1 ? { ...schema, type: types[0] } : schema;
}

/** The values of an `enum`, a `const` or a union of `const`s. Undefined if a schema allows others too. */
function choicesOf(schema: unknown): Choice[] | undefined {
  if (!isFields(schema)) return undefined;
  const union = [schema.oneOf, schema.anyOf].find(
    (branches) => Array.isArray(branches) && branches.every((one) => isFields(one) && 'const' in one),
  ) as Fields[] | undefined;
  const values = ('const' in schema ? [schema.const] : schema.enum) as unknown[] | undefined;
  const options = (union ?? values?.map((value): Fields => ({ const: value })))?.filter((one) => one.const !== null);
  if (!options?.length || options.some((one) => typeof one.const === 'object')) return undefined;
  return options.map((one) => ({ const: String(one.const), title: one.title as string | undefined }));
}

function choiceKeywords(choices: Choice[], isList: boolean): JsonSchema {
  if (choices.every(({ title }) => title === undefined)) {
    const values = choices.map((one) => one.const);
    return isList ? { items: { type: 'string', enum: values } } : { enum: values };
  }
  const titled = choices.map((one) => ({ ...one, title: one.title ?? one.const }));
  return isList ? { items: { anyOf: titled } } : { oneOf: titled };
}

/** A default in the type of its field. One of another type would make a client refuse the form, and is left out. */
function defaultOf(value: unknown, type: string, choices: Choice[] | undefined): unknown {
  if (value == null) return undefined;
  if (type === 'array') return Array.isArray(value) ? value.map(String) : undefined;
  if (type === 'string' && choices && typeof value !== 'object') return `${value as string}`;
  return typeof value === (type === 'integer' ? 'number' : type) ? value : undefined;
}

function makeBoundsInclusive(schema: JsonSchema): void {
  const {
    exclusiveMinimum: low,
    exclusiveMaximum: high,
    minimum,
    maximum,
  } = schema as Record<string, number | undefined>;
  if (low !== undefined) schema.minimum = Math.max(Math.floor(low) + 1, minimum ?? -Infinity);
  if (high !== undefined) schema.maximum = Math.min(Math.ceil(high) - 1, maximum ?? Infinity);
  delete schema.exclusiveMinimum;
  delete schema.exclusiveMaximum;
}
