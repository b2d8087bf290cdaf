import { defined, type Fields, isFields } from '../utils/objects';

/** A form in the terms of 2025-06-18, which has no lists and labels its choices with `enumNames`. */
export function formWithoutLists(schema: Fields): Fields {
  if (!isFields(schema.properties)) return schema;
  const controls = Object.entries(schema.properties).map(([name, one]) => [name, isFields(one) ? controlOf(one) : one]);
  return { ...schema, properties: Object.fromEntries(controls) as Fields };
}

function controlOf(control: Fields): Fields {
  const { oneOf, ...rest } = control;
  if (Array.isArray(oneOf)) return { ...rest, enum: each(oneOf, 'const'), enumNames: each(oneOf, 'title') };
  if (control.type !== 'array' || !isFields(control.items)) return control;
  // The reader of the answer takes a lone value, or JSON text, for a list.
  const { title, description, items } = control;
  const choices = Array.isArray(items.anyOf) ? each(items.anyOf, 'const') : items.enum;
  const note = `One of ${JSON.stringify(choices)}, or a JSON list of several`;
  return defined({
    type: 'string',
    title,
    description: typeof description === 'string' ? `${description} (${note})` : note,
  });
}

function each(options: unknown[], key: string): unknown[] {
  return options.map((option) => (option as Fields)[key]);
}
