import { eachSchema } from '../../utils/each-schema';
import { defined } from '../../utils/objects';
import { withNotes } from '../json-schema';
import type { JsonSchema } from '../shape';

type Properties = Record<string, JsonSchema>;

/** One object with the properties of all the branches of a union, and the branches in words. */
export function asOneObject(forms: JsonSchema[]): JsonSchema {
  if (forms.length === 1) return forms[0];
  const schemas = new Map<string, JsonSchema[]>();
  for (const form of forms) {
    for (const [name, schema] of Object.entries(form.properties as Properties)) {
      schemas.set(name, [...(schemas.get(name) ?? []), schema]);
    }
  }
  const properties = Object.fromEntries([...schemas].map(([name, all]) => [name, eitherOf(all)]));
  const required = [...schemas.keys()].filter((name) => forms.every((form) => requiredOf(form).includes(name)));
  const told = forms.map((form, index) => `(${index + 1}) ${inWords(form)}`);
  const notes = forms.flatMap(({ description }) => (description as string | undefined) ?? []);
  return defined({
    type: 'object',
    description: withNotes(undefined, [`Give one of these sets of properties: ${told.join('; ')}`, ...notes]),
    properties,
    required: required.length > 0 ? required : undefined,
    additionalProperties: false,
  });
}

/** Schemas without repeats, and with the plain lists of strings among them joined into one. */
function distinct(schemas: JsonSchema[]): JsonSchema[] {
  if (schemas.length < 2) return schemas;
  const unique = [...new Map(schemas.map((schema) => [JSON.stringify(schema), schema])).values()];
  const lists = unique.filter((schema) => schema.enum && Object.keys(schema).length === 2);
  const joined = { type: 'string', enum: [...new Set(lists.flatMap((schema) => schema.enum))] };
  return unique.flatMap<JsonSchema>((schema) => (schema === lists[0] ? joined : lists.includes(schema) ? [] : schema));
}

/** A union of portable schemas. OpenAI Agents gives up strict mode over a branch with an optional property. */
export function eitherOf(all: JsonSchema[]): JsonSchema {
  const forms = distinct(all);
  if (forms.length === 1) return forms[0];
  return forms.every(({ type }) => type === 'object') && forms.some(hasOptional)
    ? asOneObject(forms)
    : { anyOf: forms };
}

function hasOptional(schema: JsonSchema): boolean {
  let found = false;
  eachSchema(schema, (part) => (found ||= Object.keys(part.properties ?? {}).length > requiredOf(part).length));
  return found;
}

function requiredOf(form: JsonSchema): string[] {
  return (form.required ?? []) as string[];
}

function inWords(form: JsonSchema): string {
  const words = Object.entries(form.properties as Properties).map(([name, schema]) => {
    const values = (schema.enum ?? []) as string[];
    const value = values.length === 1 ? ` = ${JSON.stringify(values[0])}` : '';
    return `${name}${value}${requiredOf(form).includes(name) ? '' : ' (optional)'}`;
  });
  return words.join(', ') || 'none';
}
