import { defined, type Fields, isFields } from '../utils/objects';
import { expectation } from './issues';
import { withNotes } from './json-schema';
import type { JsonSchema } from './shape';

const FORMATS = ['email', 'uri', 'date', 'date-time'];
const KEPT: Record<string, string[] | undefined> = {
  string: ['minLength', 'maxLength'],
  number: ['minimum', 'maximum'],
  integer: ['minimum', 'maximum'],
  boolean: [],
  array: ['minItems', 'maxItems'],
};
const IN_WORDS: Record<string, string> = {
  pattern: 'Must match',
  multipleOf: 'A multiple of',
  exclusiveMinimum: 'Above',
  exclusiveMaximum: 'Below',
};

/** Restricts a derived schema to what elicitation allows. What a form cannot state is told in words and still checked. */
export function formSchemaOf(schema: JsonSchema, owner: string): JsonSchema {
  const properties = Object.entries((schema.properties ?? {}) as Record<string, JsonSchema>).map(([name, property]) => {
    const control = controlOf(property);
    if (control) return [name, control];
    throw new Error(
      `${owner}.${name}: a form holds only strings, numbers, booleans, enums and lists of a string enum, and this is ${expectation(property)}. Flatten it, or ask for it as text`,
    );
  });
  return defined({ type: 'object', properties: Object.fromEntries(properties) as Fields, required: schema.required });
}

function controlOf(property: JsonSchema): JsonSchema | undefined {
  const branches = (property.anyOf as JsonSchema[] | undefined)?.filter(({ type }) => type !== 'null');
  const schema = !property.type && branches?.length === 1 ? { ...branches[0], ...property } : { ...property };
  const kept = KEPT[String(schema.type)];
  if (!kept) return undefined;
  if (schema.type === 'integer') closeBounds(schema);
  // The format says it better than the pattern that Zod puts beside it.
  if (schema.format) delete schema.pattern;
  const control: JsonSchema = { type: schema.type };
  const notes = Object.keys(IN_WORDS).flatMap((key) =>
    key in schema ? [`${IN_WORDS[key]} ${String(schema[key])}`] : [],
  );

  if (schema.type === 'array') {
    const items = isFields(schema.items) ? schema.items : {};
    if (isTitled(items.anyOf)) control.items = { anyOf: items.anyOf };
    else if (Array.isArray(items.enum)) control.items = { type: 'string', enum: items.enum.map(String) };
    else return undefined;
  } else if (isTitled(schema.oneOf)) {
    control.oneOf = schema.oneOf;
  } else if (Array.isArray(schema.enum) && schema.type !== 'boolean') {
    // A form's choices are strings. The reader turns "2" back into 2.
    Object.assign(control, { type: 'string', enum: schema.enum.map(String), enumNames: schema.enumNames });
  } else if (FORMATS.includes(schema.format as string)) {
    control.format = schema.format;
  } else if (typeof schema.format === 'string') notes.push(`Format: ${schema.format}`);

  if (!control.enum && !control.oneOf) for (const key of kept) control[key] = schema[key];
  const initial = schema.default as string | number | boolean | unknown[] | null | undefined;
  if (initial != null)
    control.default = Array.isArray(initial) ? initial.map(String) : control.enum ? String(initial) : initial;
  return defined({
    ...control,
    title: schema.title,
    description: withNotes(schema.description as string | undefined, notes),
  });
}

function isTitled(options: unknown): boolean {
  return (
    Array.isArray(options) && options.every((one) => isFields(one) && typeof one.const === 'string' && 'title' in one)
  );
}

function closeBounds(schema: JsonSchema): void {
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
