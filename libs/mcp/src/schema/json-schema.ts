import { defined, type Fields, isFields } from '../utils/objects';
import { jsonType } from './json';
import { childrenOf, type DtoModel, type FieldModel, modelsIn, type ValueModel, wireType } from './model/field-model';
import { eachSchema } from './raw/subschemas';
import type { JsonSchema } from './shape';

/** The discriminator that a class carries as one subtype of a union. */
interface Tag {
  property: string;
  value: unknown;
}

/** Spelt out, because some clients refuse a schema that names no type. */
const ANY_TYPE = [
  { type: 'string' },
  { type: 'number' },
  { type: 'boolean' },
  { type: 'object' },
  { type: 'array', items: {} },
];

/** The JSON Schema 2020-12 of a model. `closed` says that unknown properties are refused. */
export function schemaOf(model: DtoModel, closed: boolean): JsonSchema {
  const emitter = new Emitter(model, closed);
  const schema = emitter.object(model);
  return Object.keys(emitter.definitions).length ? { ...schema, $defs: emitter.definitions } : schema;
}

/** The type and keywords of a value, without what it contains. */
export function outlineOf({ kind, keywords }: ValueModel): JsonSchema {
  const typed =
    kind === 'any' ? {} : kind === 'date' ? { type: 'string', format: 'date-time' } : { type: wireType(kind) };
  return Object.assign(typed, keywords);
}

/** A description followed by notes, as sentences. */
export function withNotes(description: string | undefined, notes: string[]): string | undefined {
  if (!notes.length) return description;
  const sentences = [description?.trim() ?? '', ...new Set(notes)].filter(Boolean);
  return sentences.map((sentence) => (/[.!?]$/.test(sentence) ? sentence : `${sentence}.`)).join(' ');
}

class Emitter {
  readonly definitions: Record<string, JsonSchema> = {};
  private readonly names = new Map<DtoModel, Map<unknown, string>>();

  constructor(
    private readonly root: DtoModel,
    private readonly closed: boolean,
  ) {}

  object(model: DtoModel, tag?: Tag, headers = true): JsonSchema {
    const properties: Fields = {};
    const required = new Set<string>();
    if (tag) {
      properties[tag.property] = { type: jsonType(tag.value), enum: [tag.value] };
      required.add(tag.property);
    }
    for (const field of model.fields) {
      if (field.name === tag?.property) continue;
      properties[field.name] = this.field(field, headers);
      if (field.required) required.add(field.name);
    }
    return defined({
      type: 'object',
      properties,
      required: required.size ? [...required] : undefined,
      additionalProperties: this.closed || model.closed ? false : undefined,
    });
  }

  private field(field: FieldModel, headers: boolean): JsonSchema {
    const { title, description, example, deprecated, header } = field.options;
    const stated = field.options.schema && this.embedded(field.options.schema, field.name);
    const told = (stated?.description as string | undefined) ?? description;
    const initial = stated && 'default' in stated ? stated.default : field.default;
    let schema = field.replaced ? stated! : this.value(field.value);
    if (stated && !field.replaced) schema = overlay(schema, stated);
    if (schema.type === 'array' && !schema.items && !schema.prefixItems) schema.items = orNull({ anyOf: ANY_TYPE });
    if (field.nullable) schema = orNull(schema);
    const annotations = defined({
      title,
      description: withNotes(told, field.replaced ? [] : field.value.notes),
      default: initial,
      examples: example === undefined ? undefined : [JSON.parse(JSON.stringify(example))],
      deprecated: deprecated || undefined,
      'x-mcp-header': headers ? header : undefined,
    });
    return Object.assign(schema, annotations);
  }

  /** A copy of the app's own schema. Its references start at its own root, so one that has any is also defined here. */
  private embedded({ $schema, ...schema }: JsonSchema, label: string): JsonSchema {
    const copy = JSON.parse(JSON.stringify(schema)) as JsonSchema;
    const referring: JsonSchema[] = [];
    eachSchema(copy, (part) => typeof part.$ref === 'string' && /^#(\/|$)/.test(part.$ref) && referring.push(part));
    if (!referring.length || '$id' in copy) return copy;
    const name = this.reserve(label);
    for (const part of referring) part.$ref = `#/$defs/${name}${(part.$ref as string).slice(1)}`;
    this.definitions[name] = copy;
    const { $defs, definitions, ...inline } = copy;
    return inline;
  }

  private reserve(label: string): string {
    const base = label.replace(/\W/g, '') || 'Object';
    let name = base;
    for (let count = 2; name in this.definitions; count++) name = `${base}${count}`;
    this.definitions[name] = {};
    return name;
  }

  private value(value: ValueModel): JsonSchema {
    const outline = outlineOf(value);
    const { kind, items, dto, union } = value;
    if (dto) return { ...this.nested(dto), ...outline };
    if (union) {
      const anyOf = union.variants.map(({ tag, dto }) => this.nested(dto, { property: union.property, value: tag }));
      return { ...outline, anyOf };
    }
    if (items) {
      const inner = this.value(items);
      const open = items.kind === 'any' && !items.rules.length;
      const described = Object.assign({}, open ? orNull(inner) : inner, {
        description: withNotes(undefined, items.notes),
      });
      outline[kind === 'array' ? 'items' : 'additionalProperties'] = defined(described);
      return outline;
    }
    if (kind !== 'any') return outline;
    const { enum: values, ...rest } = outline;
    return { ...rest, anyOf: Array.isArray(values) ? byType(values) : ANY_TYPE };
  }

  private nested(model: DtoModel, tag?: Tag): JsonSchema {
    if (!isRecursive(model)) return this.object(model, tag);
    const names = this.names.get(model) ?? new Map<unknown, string>();
    this.names.set(model, names);
    const id = tag && JSON.stringify(tag);
    let name = names.get(id);
    if (name === undefined) {
      names.set(id, (name = this.reserve(model.name)));
      // A header belongs to the root's own property, not to the same property further down.
      this.definitions[name] = this.object(model, tag, model !== this.root);
    }
    return { type: 'object', $ref: `#/$defs/${name}` };
  }
}

/** Lays the app's keywords over derived ones. What says nothing of the type gives way altogether. */
function overlay(derived: JsonSchema, stated: JsonSchema): JsonSchema {
  const schema = { ...derived, ...stated };
  if (derived.type === 'integer') schema.type = 'integer';
  if (isFields(derived.items) && derived.items.type && isFields(stated.items))
    schema.items = overlay(derived.items, stated.items);
  return schema;
}

function orNull(schema: JsonSchema): JsonSchema {
  if ([schema.type].flat().includes('null')) return schema;
  const branches = (schema.anyOf ?? schema.oneOf) as JsonSchema[] | undefined;
  if (schema.type || !branches) return { anyOf: [schema, { type: 'null' }] };
  if (branches.some((branch) => branch.type === 'null')) return schema;
  return { ...schema, [schema.anyOf ? 'anyOf' : 'oneOf']: [...branches, { type: 'null' }] };
}

function byType(values: unknown[]): JsonSchema[] {
  const types = new Set(values.map((value) => typeof value));
  return [...types].map((type) => ({ type, enum: values.filter((value) => typeof value === type) }));
}

const recursive = new WeakMap<DtoModel, boolean>();

function isRecursive(model: DtoModel): boolean {
  let known = recursive.get(model);
  if (known === undefined) {
    known = childrenOf(model).some((child) => modelsIn(child).includes(model));
    recursive.set(model, known);
  }
  return known;
}
