import { isFields } from '../../utils/objects';
import { jsonType } from '../json';
import type { JsonSchema } from '../shape';
import { resolvePointer } from './subschemas';

/** One way for a value to be valid: schemas that all hold, with `$ref` and composition resolved. */
export interface Alternative {
  parts: JsonSchema[];
  /** The JSON types that it admits, or undefined for all. */
  types: string[] | undefined;
  properties: Map<string, View>;
  required: Set<unknown>;
  /** It says something of properties that `properties` does not list. */
  open: boolean;
  /** The views of items and of unlisted properties, made on first use. */
  inner: Map<string | number, View>;
}

const OPENERS = [
  'additionalProperties',
  'patternProperties',
  'unevaluatedProperties',
  'propertyNames',
  'if',
  'dependentSchemas',
  'dependencies',
  '$dynamicRef',
];
const MAX_ALTERNATIVES = 64;
/** Unions of references to unions multiply, so the work for one place is bounded. */
const MAX_STEPS = 5_000;

/** The schemas that hold at one place in a value. */
export class View {
  private known: Alternative[] | undefined;
  private steps = 0;

  constructor(
    readonly root: JsonSchema,
    readonly schemas: unknown[],
  ) {}

  get alternatives(): Alternative[] {
    return (this.known ??= this.all(this.schemas, 0).map((parts) => this.alternative(parts)));
  }

  admits(type: string): boolean {
    return this.alternatives.some(({ types }) => !types || types.includes(type));
  }

  /** Whether some branch or condition has a property of this name. */
  mentions(name: string): boolean {
    return this.alternatives.some(
      ({ properties, parts }) =>
        properties.has(name) || conditionalsOf(parts).some((one) => Object.hasOwn(one.properties ?? {}, name)),
    );
  }

  private all(schemas: unknown[], depth: number): JsonSchema[][] {
    return schemas.reduce<JsonSchema[][]>((ways, schema) => cross(ways, this.expand(schema, depth)), [[]]);
  }

  private expand(schema: unknown, depth: number): JsonSchema[][] {
    if (!isFields(schema)) return [[]];
    const target = typeof schema.$ref === 'string' ? resolvePointer(this.root, schema.$ref) : true;
    if (depth > 16 || ++this.steps > MAX_STEPS || target === undefined) return [[{ additionalProperties: true }]];
    let ways = cross([[schema]], this.all([target, ...((schema.allOf ?? []) as unknown[])], depth + 1));
    for (const branches of [schema.anyOf, schema.oneOf]) {
      if (Array.isArray(branches))
        ways = cross(
          ways,
          branches.flatMap((branch) => this.expand(branch, depth + 1)),
        );
    }
    return ways;
  }

  private alternative(parts: JsonSchema[]): Alternative {
    const properties = new Map<string, View>();
    for (const part of parts) {
      for (const [name, schema] of Object.entries(part.properties ?? {})) {
        properties.set(name, new View(this.root, [...(properties.get(name)?.schemas ?? []), schema]));
      }
    }
    const types = parts
      .map(typesOf)
      .reduce((a, b) => (a && b ? a.filter((type) => b.includes(type)) : (a ?? b)), undefined);
    const required = new Set(parts.flatMap((part) => (part.required ?? []) as unknown[]));
    const listed =
      parts.some((part) => 'properties' in part) && [...required].every((name) => properties.has(name as string));
    const open = !listed || parts.some((part) => OPENERS.some((keyword) => keyword in part));
    return { parts, types, properties, required, open, inner: new Map() };
  }
}

/** The schemas that hold only under a condition. */
export function conditionalsOf(parts: JsonSchema[]): JsonSchema[] {
  return parts
    .flatMap((part) => [
      part.then,
      part.else,
      ...Object.values((part.dependentSchemas ?? part.dependencies ?? {}) as JsonSchema),
    ])
    .filter(isFields);
}

/** Too many combinations count as one that allows anything, under which nothing is converted. */
function cross(a: JsonSchema[][], b: JsonSchema[][]): JsonSchema[][] {
  if (a.length > 1 && a.length * b.length > MAX_ALTERNATIVES) return [[{ additionalProperties: true }]];
  return a.flatMap((left) => b.map((right) => [...left, ...right]));
}

/** The only values that a schema allows, if it lists them. */
export function valuesOf(schema: unknown): unknown[] | undefined {
  if (!isFields(schema)) return undefined;
  return 'const' in schema ? [schema.const] : (schema.enum as unknown[] | undefined);
}

function typesOf(schema: JsonSchema): string[] | undefined {
  const types = schema.type ? ([schema.type].flat() as string[]) : valuesOf(schema)?.map(jsonType);
  if (types && schema.nullable === true) types.push('null');
  return types?.includes('number') ? [...types, 'integer'] : types;
}
