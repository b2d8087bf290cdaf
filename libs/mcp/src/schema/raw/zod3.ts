import { defined, type Fields, isFields } from '../../utils/objects';
import type { JsonSchema } from '../shape';

/** A schema of Zod 3, which offers no JSON Schema of its own. */
export interface Zod3 {
  _def: Definition;
  isOptional(): boolean;
}

/** The members of all of Zod 3's definitions. Each type has a few of them. */
interface Definition extends Record<
  'innerType' | 'schema' | 'type' | 'in' | 'out' | 'left' | 'right' | 'keyType' | 'valueType' | 'catchall',
  Zod3
> {
  typeName: string;
  description?: string;
  /** From `zod-to-openapi`. */
  openapi?: { metadata?: { description?: string } };
  checks: Check[];
  coerce?: boolean;
  unknownKeys?: string;
  value: unknown;
  values: Fields;
  options: Zod3[] | Map<unknown, Zod3>;
  items: Zod3[];
  rest: Zod3 | null;
  minLength: { value: number } | null;
  maxLength: { value: number } | null;
  exactLength: { value: number } | null;
  shape(): Record<string, Zod3>;
  getter: () => Zod3;
  defaultValue(): unknown;
}

interface Check {
  kind: string;
  value: number & string;
  inclusive?: boolean;
  local?: boolean;
  regex: RegExp;
}

const FORMATS: Record<string, string | undefined> = { email: 'email', url: 'uri', uuid: 'uuid', date: 'date' };

/** Whether a value is a schema of Zod 3. `typeName` is Zod's own tag, which no bundler changes. */
export function isZod3(value: unknown): value is Zod3 {
  return isFields(value) && isFields(value._def) && typeof value._def.typeName === 'string' && 'safeParse' in value;
}

/** What a Zod 3 schema takes, as JSON Schema. What JSON Schema cannot say, such as a refinement, is left to Zod. */
export function zod3JsonSchema(schema: Zod3): JsonSchema {
  const converter = new Converter();
  const root = converter.convert(schema);
  return Object.keys(converter.definitions).length ? { ...root, $defs: converter.definitions } : root;
}

class Converter {
  readonly definitions: Record<string, JsonSchema> = {};
  private readonly names = new Map<unknown, string>();

  convert({ _def: definition }: Zod3): JsonSchema {
    const description = definition.description ?? definition.openapi?.metadata?.description;
    return { ...defined(this.keywordsOf(definition)), ...defined({ description }) };
  }

  private keywordsOf(definition: Definition): JsonSchema {
    switch (definition.typeName) {
      case 'ZodString':
        return stringOf(definition.checks);
      case 'ZodNumber':
        return numberOf(definition.checks);
      case 'ZodBigInt':
        return { type: 'integer' };
      case 'ZodBoolean':
        return { type: 'boolean' };
      case 'ZodNull':
        return { type: 'null' };
      case 'ZodDate':
        return { type: 'string', format: 'date-time' };
      case 'ZodNever':
      case 'ZodUndefined':
        return { not: {} };
      case 'ZodLiteral':
        return enumOf([definition.value]);
      case 'ZodEnum':
        return enumOf(Object.values(definition.values));
      case 'ZodNativeEnum':
        // A numeric enum also maps each number back to its label.
        return enumOf(
          Object.values(definition.values).filter((one) => typeof definition.values[one as string] !== 'number'),
        );
      case 'ZodObject':
        return this.objectOf(definition);
      case 'ZodRecord': {
        const keys = this.convert(definition.keyType);
        const propertyNames = keys.type === 'string' && Object.keys(keys).length > 1 ? keys : undefined;
        return { type: 'object', propertyNames, additionalProperties: this.convert(definition.valueType) };
      }
      case 'ZodArray':
        return {
          type: 'array',
          items: this.convert(definition.type),
          minItems: (definition.minLength ?? definition.exactLength)?.value,
          maxItems: (definition.maxLength ?? definition.exactLength)?.value,
        };
      case 'ZodTuple':
        return {
          type: 'array',
          prefixItems: definition.items.length ? definition.items.map((item) => this.convert(item)) : undefined,
          items: definition.rest ? this.convert(definition.rest) : {},
          minItems: definition.items.length,
          maxItems: definition.rest ? undefined : definition.items.length,
        };
      case 'ZodUnion':
      case 'ZodDiscriminatedUnion':
        return { anyOf: [...definition.options.values()].map((option) => this.convert(option)) };
      case 'ZodIntersection':
        return { allOf: [this.convert(definition.left), this.convert(definition.right)] };
      case 'ZodNullable':
        return { anyOf: [this.convert(definition.innerType), { type: 'null' }] };
      case 'ZodDefault':
        return { ...this.convert(definition.innerType), default: fixedDefault(definition) };
      case 'ZodOptional':
      case 'ZodCatch':
      case 'ZodReadonly':
        return this.convert(definition.innerType);
      case 'ZodBranded':
        return this.convert(definition.type);
      case 'ZodEffects':
        return this.convert(definition.schema);
      case 'ZodPipeline': {
        const taken = this.convert(definition.in);
        return Object.keys(taken).length ? taken : this.convert(definition.out);
      }
      case 'ZodLazy':
        return this.referenceTo(definition.getter);
      default:
        return {};
    }
  }

  private objectOf(definition: Definition): JsonSchema {
    const entries = Object.entries(definition.shape());
    const required = entries.filter(([, schema]) => !isOptional(schema)).map(([name]) => name);
    const { catchall, unknownKeys } = definition;
    const unlisted = unknownKeys === 'strip' ? undefined : unknownKeys === 'passthrough';
    return {
      type: 'object',
      properties: Object.fromEntries(entries.map(([name, schema]) => [name, this.convert(schema)])),
      required: required.length ? required : undefined,
      additionalProperties: catchall._def.typeName === 'ZodNever' ? unlisted : this.convert(catchall),
    };
  }

  /** A schema can contain itself only through `z.lazy`, so each of those becomes a definition. */
  private referenceTo(getter: () => Zod3): JsonSchema {
    let name = this.names.get(getter);
    if (name === undefined) {
      this.names.set(getter, (name = `Nested${this.names.size + 1}`));
      // A function that makes a new schema for each level has no end.
      this.definitions[name] = this.names.size > 100 ? {} : this.convert(getter());
    }
    return { $ref: `#/$defs/${name}` };
  }
}

function stringOf(checks: Check[]): JsonSchema {
  const schema: JsonSchema = { type: 'string' };
  for (const { kind, value, regex, local } of checks) {
    // The checks after one of these are about the changed text.
    if (['trim', 'toLowerCase', 'toUpperCase'].includes(kind)) break;
    if (kind === 'min' || kind === 'length') schema.minLength = value;
    if (kind === 'max' || kind === 'length') schema.maxLength = value;
    if (kind === 'regex' && !/[ims]/.test(regex.flags)) schema.pattern = regex.source;
    if (kind === 'startsWith') schema.pattern = `^${literal(value)}`;
    if (kind === 'endsWith') schema.pattern ??= `${literal(value)}$`;
    schema.format ??= kind === 'datetime' && !local ? 'date-time' : FORMATS[kind];
  }
  return schema;
}

function numberOf(checks: Check[]): JsonSchema {
  const schema: JsonSchema = { type: 'number' };
  for (const { kind, value, inclusive } of checks) {
    if (kind === 'int') schema.type = 'integer';
    if (kind === 'min') schema[inclusive ? 'minimum' : 'exclusiveMinimum'] = value;
    if (kind === 'max') schema[inclusive ? 'maximum' : 'exclusiveMaximum'] = value;
    if (kind === 'multipleOf') schema.multipleOf = value;
  }
  return schema;
}

function enumOf(values: unknown[]): JsonSchema {
  const types = new Set(values.map((value) => (value === null ? 'null' : typeof value)));
  if (![...types].every((type) => ['string', 'number', 'boolean', 'null'].includes(type))) return {};
  return { type: types.size === 1 ? [...types][0] : undefined, enum: [...new Set(values)] };
}

/** A default that is made anew each time, such as an id or the time, is not advertised. */
function fixedDefault(definition: Definition): unknown {
  const value = definition.defaultValue();
  return value === definition.defaultValue() && !(value instanceof Date) && typeof value !== 'bigint'
    ? value
    : undefined;
}

function isOptional(schema: Zod3): boolean {
  try {
    return schema.isOptional();
  } catch {
    // Zod tries `undefined` on it, which throws in an asynchronous refinement or a careless transform.
    return schema._def.typeName === 'ZodOptional';
  }
}

function literal(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}
