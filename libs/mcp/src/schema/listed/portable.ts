import { eachSchema } from '../../utils/each-schema';
import { defined, type Fields, isFields } from '../../utils/objects';
import { jsonType } from '../json';
import { withNotes } from '../json-schema';
import { type Alternative, conditionalsOf, valuesOf, View } from '../raw/view';
import type { JsonSchema } from '../shape';
import { modesRefusing } from '../vendor-keywords';
import { appliesTo, choicesNote, noteOf } from './notes';
import { asOneObject, eitherOf } from './one-object';

/** OpenAI's strict mode takes ten levels of objects and arrays. */
const MAX_DEPTH = 10;
/** The keywords through which a schema can come to contain itself. */
const HOLDING = ['properties', 'additionalProperties', 'items', 'prefixItems'];

/** An object or array that no vendor's schema can describe, with what there is to say about it. */
interface Opaque {
  opaque: string;
}

/** A place in a schema: how many objects and arrays lie around it, and their schemas. */
interface Place {
  readonly depth: number;
  readonly around: readonly JsonSchema[];
}

class TooLarge extends Error {}

/**
 * An input schema in the part of JSON Schema that every vendor takes, with the rest told in descriptions. It is for
 * listing only: calls are checked against the original.
 */
export function portableSchema(schema: JsonSchema): JsonSchema {
  let size = 0;
  eachSchema(schema, () => size++);
  // References are written out, which can multiply a web of entities. Such a schema is shown less deeply.
  for (let depth = MAX_DEPTH; ; depth--) {
    try {
      return new Writer(schema, depth, depth > 1 ? Math.max(500, size * 4) : Infinity).root();
    } catch (error) {
      if (!(error instanceof TooLarge)) throw error;
    }
  }
}

class Writer {
  constructor(
    private readonly schema: JsonSchema,
    private readonly maxDepth: number,
    private room: number,
  ) {}

  /** No vendor takes a union at the root, so its branches become one object. */
  root(): JsonSchema {
    const objects = this.view([this.schema]).alternatives.filter(({ types }) => types?.includes('object') ?? true);
    const shared = sharedParts(objects);
    const forms = objects.map((one) => this.object(one, { depth: 1, around: [] }));
    const { title, description } = annotationsOf(shared);
    const root = asOneObject(forms);
    const notes = [...(root.description ? [root.description as string] : []), ...notesOf('any', shared)];
    // The arguments cannot be text as a whole, and closing a map would leave no way to use the tool.
    const isMap = objects.length === 1 && objects[0].properties.size === 0 && restOf(objects[0]).length > 0;
    return defined({
      ...root,
      title,
      description: withNotes(description as string | undefined, notes),
      additionalProperties: isMap,
    });
  }

  private value(view: View, place: Place): JsonSchema {
    if (--this.room < 0) throw new TooLarge();
    const { alternatives } = view;
    const shared = sharedParts(alternatives);
    const notes = notesOf('any', shared);
    const annotations = annotationsOf(shared);
    const written: JsonSchema[] = [];
    for (const alternative of alternatives) {
      const own = alternative.parts.filter((part) => !shared.includes(part));
      for (const type of typesOf(alternative)) {
        const form = this.typed(type, alternative, place);
        if (!('opaque' in form)) written.push(annotated(form, annotationsOf(own), notesOf('any', own)));
        // The reader parses JSON text only where text itself is no valid value.
        else if (view.admits('string')) notes.push(`May also be ${form.opaque as string}`);
        else {
          const text = { type: 'string', description: `JSON text of ${form.opaque as string}` };
          written.push(annotated(text, { description: annotationsOf(own).description }, notesOf('any', own)));
          if (annotations.default !== undefined) notes.push(`Default: ${JSON.stringify(annotations.default)}`);
          delete annotations.default;
        }
      }
    }
    // Gemini has no type for null alone, and no vendor has one for nothing.
    if (written.every(({ type }) => type === 'null')) {
      notes.push(written.length > 0 ? 'Must be null' : 'Leave this out');
      written.unshift({ type: 'string' });
    }
    return annotated(eitherOf(written), annotations, notes);
  }

  private typed(type: string, alternative: Alternative, place: Place): JsonSchema | Opaque {
    const { parts, properties } = alternative;
    if (type !== 'object' && type !== 'array') return keywordsOf(type, parts);
    const holders = parts.filter((part) =>
      HOLDING.some((keyword) => isFields(part[keyword]) || Array.isArray(part[keyword])),
    );
    const repeats = holders.some((part) => place.around.includes(part));
    const inner = { depth: place.depth + 1, around: [...place.around, ...holders] };
    const opaque = (what: string): Opaque => ({
      opaque: [what, ...(repeats ? [] : notesOf(type, parts))].join('. '),
    });
    if (repeats || inner.depth > this.maxDepth) {
      const names = properties.size > 0 ? ` with the properties ${[...properties.keys()].join(', ')}` : '';
      return opaque(`an ${type}${names}${repeats ? ', of the same form as the one that contains it' : ''}`);
    }
    // Any value may be a list of any values, without end.
    if (type === 'array' && !alternative.types && holders.length === 0) return opaque('an array');
    if (type === 'array') return this.array(parts, inner);
    if (properties.size > 0 || parts.some((part) => part.additionalProperties === false && !part.patternProperties)) {
      return this.object(alternative, inner);
    }
    const values = restOf(alternative).filter((one) => isFields(one) && Object.keys(one).length > 0);
    const each = values.length > 0 && JSON.stringify(this.value(this.view(values), inner));
    return opaque(`an object with any keys${each ? `, whose values match ${each}` : ''}`);
  }

  private object(alternative: Alternative, place: Place): JsonSchema {
    const { parts, required } = alternative;
    const views = new Map(alternative.properties);
    // Closing the object must not shut out a property that only a condition or `required` names.
    for (const { properties = {} } of conditionalsOf(parts)) {
      for (const [name, schema] of Object.entries(properties as Fields)) {
        if (!views.has(name)) views.set(name, this.view([schema]));
      }
    }
    const rest = restOf(alternative);
    for (const name of required as Set<string>) if (!views.has(name)) views.set(name, this.view(rest));
    const allowed = [...views].filter(([, { schemas }]) => !schemas.some(isNever));
    const names = allowed.map(([name]) => name).filter((name) => required.has(name));
    const { description } = keywordsOf('object', parts);
    const others = rest.map((one) => `Other properties are allowed${toldAs(one)}`);
    return defined({
      type: 'object',
      description: withNotes(description as string | undefined, others),
      properties: Object.fromEntries(allowed.map(([name, view]) => [name, this.value(view, place)])),
      required: names.length > 0 ? names : undefined,
      additionalProperties: false,
    });
  }

  /** A tuple becomes a list of any of its members, with their order in words. */
  private array(parts: JsonSchema[], place: Place): JsonSchema {
    const schema = keywordsOf('array', parts);
    const tuple = parts.map(({ prefixItems, items }) => prefixItems ?? items).find(Array.isArray) as
      unknown[] | undefined;
    const rest = parts.flatMap(({ items, additionalItems }) => (Array.isArray(items) ? additionalItems : items) ?? []);
    if (tuple) {
      const further = rest.filter((one) => one !== false);
      const items = this.value(this.view([{ anyOf: [...tuple, ...further] }]), place);
      const order = tuple.map((member) => JSON.stringify(this.value(this.view([member]), place))).join(', ');
      const end = further.length < rest.length ? ', and no more' : '';
      return annotated({ ...schema, items }, {}, [`Its items are, in this order: ${order}${end}`]);
    }
    return { ...schema, items: this.value(this.view(rest), place) };
  }

  private view(schemas: unknown[]): View {
    return new View(this.schema, schemas);
  }
}

/** The types to write a branch for. Where a schema names none, its keywords tell what was meant. */
function typesOf({ types, parts, properties }: Alternative): string[] {
  if (types) return [...new Set(types)].filter((type) => type !== 'integer' || !types.includes('number'));
  if (properties.size > 0) return ['object'];
  return parts.some((part) => part.items ?? part.prefixItems)
    ? ['array']
    : ['string', 'number', 'boolean', 'null', 'object', 'array'];
}

/** The keywords of a type that every vendor takes, with a description of the others. */
function keywordsOf(type: string, parts: JsonSchema[]): JsonSchema {
  const schema: JsonSchema = { type };
  const notes: string[] = [];
  const [first, ...others] = parts.map(valuesOf).filter((values) => values !== undefined);
  const values = first?.filter(
    (value) =>
      jsonType(value).replace('integer', 'number') === type.replace('integer', 'number') &&
      (typeof value === 'object' || others.every((other) => other.includes(value))),
  );
  if (values?.length && type === 'string') schema.enum = values;
  else if (values?.length && type !== 'null') notes.push(choicesNote(values));
  for (const part of parts) {
    for (const keyword of Object.keys(part).filter((key) => appliesTo(type, key))) {
      const value = part[keyword];
      const isTaken = modesRefusing(keyword, value).length === 0 && (schema[keyword] ?? value) === value;
      const note = isTaken ? undefined : noteOf(type, keyword, part);
      if (isTaken) schema[keyword] = value;
      if (note) notes.push(note);
    }
  }
  return annotated(schema, {}, notes);
}

function notesOf(type: string, parts: JsonSchema[]): string[] {
  return parts.flatMap((part) => Object.keys(part).flatMap((keyword) => noteOf(type, keyword, part) ?? []));
}

/** The outermost of each annotation. A 2026 client needs `x-mcp-header` to make a valid call. */
function annotationsOf(parts: JsonSchema[]): JsonSchema {
  const keys = ['title', 'description', 'default', 'x-mcp-header'];
  return defined(Object.fromEntries(keys.map((key) => [key, parts.find((part) => key in part)?.[key]])));
}

/** The app's description comes first, then what the schema already says in words, then further notes. */
function annotated(schema: JsonSchema, annotations: JsonSchema, notes: string[]): JsonSchema {
  const all = [...(schema.description ? [schema.description as string] : []), ...notes];
  return defined({ ...schema, ...annotations, description: withNotes(annotations.description as string, all) });
}

function sharedParts(alternatives: Alternative[]): JsonSchema[] {
  return alternatives[0]?.parts.filter((part) => alternatives.every(({ parts }) => parts.includes(part))) ?? [];
}

/** The schemas that an object states for properties that it does not list. */
function restOf({ parts }: Alternative): unknown[] {
  return parts.flatMap(
    (part) => (part.additionalProperties ?? part.unevaluatedProperties) || (part.patternProperties ? true : []),
  );
}

function toldAs(schema: unknown): string {
  return isFields(schema) && Object.keys(schema).length > 0 ? `, and must match ${JSON.stringify(schema)}` : '';
}

function isNever(schema: unknown): boolean {
  return schema === false || (isFields(schema) && JSON.stringify(schema.not) === '{}');
}
