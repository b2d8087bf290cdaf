import { eachSchema } from '../../utils/each-schema';
import { isFields } from '../../utils/objects';
import type { JsonSchema, ShapeSettings } from '../shape';
import { portableSchema } from './portable';

const portable = new WeakMap<JsonSchema, JsonSchema>();
const tidied = new WeakMap<JsonSchema, JsonSchema>();

/** A tool's input schema as it is listed. Calls and contract files go by the original. `source` is what was declared. */
export function listedInput(schema: JsonSchema, settings: ShapeSettings, source: unknown): JsonSchema {
  if (!settings.portable) return tidy(schema, schema === source);
  if (!portable.has(schema)) portable.set(schema, portableSchema(tidy(schema, false)));
  return portable.get(schema)!;
}

/** As `listedInput`, for a result. Clients check results against it, and no profile changes it. */
export function listedOutput(schema: JsonSchema, source: unknown): JsonSchema {
  return tidy(schema, schema === source);
}

/**
 * A schema that allows the same values, in forms that more vendors take: no `type` beside `anyOf`, and inclusive bounds
 * for integers. A raw schema keeps the bounds that its author wrote. Gives the schema itself if nothing changes.
 */
function tidy(schema: JsonSchema, isRaw: boolean): JsonSchema {
  const known = isRaw ? undefined : tidied.get(schema);
  if (known) return known;
  let changes = false;
  eachSchema(schema, (part) => {
    changes ||= (part !== schema && hasMovableType(part)) || (!isRaw && hasExclusiveBound(part));
  });
  const copy = changes ? (JSON.parse(JSON.stringify(schema)) as JsonSchema) : schema;
  if (changes) {
    eachSchema(copy, (part) => {
      if (part !== copy && hasMovableType(part)) moveType(part);
      if (!isRaw && hasExclusiveBound(part)) includeBounds(part);
    });
  }
  if (!isRaw) tidied.set(schema, copy);
  return copy;
}

/** The protocol demands a type of an argument that is also a header, and of the root. */
function hasMovableType({ type, anyOf, 'x-mcp-header': header }: JsonSchema): boolean {
  return type !== undefined && Array.isArray(anyOf) && header === undefined;
}

function moveType(schema: JsonSchema): void {
  const { type } = schema;
  const allowed = [type].flat();
  const isAllowed = (one: unknown): boolean =>
    allowed.includes(one) || (one === 'integer' && allowed.includes('number'));
  schema.anyOf = (schema.anyOf as unknown[]).map((branch) => {
    if (!isFields(branch)) return branch && { type };
    if (branch.type === undefined) return { type, ...branch };
    if ([branch.type].flat().every(isAllowed)) return branch;
    return { ...branch, allOf: [...((branch.allOf ?? []) as unknown[]), { type }] };
  });
  delete schema.type;
}

function hasExclusiveBound({ type, exclusiveMinimum, exclusiveMaximum }: JsonSchema): boolean {
  return type === 'integer' && (isSafe(exclusiveMinimum) || isSafe(exclusiveMaximum));
}

function includeBounds(schema: JsonSchema): void {
  const { exclusiveMinimum, exclusiveMaximum, minimum = -Infinity, maximum = Infinity } = schema;
  if (isSafe(exclusiveMinimum)) {
    schema.minimum = Math.max(minimum as number, Math.floor(exclusiveMinimum) + 1);
    delete schema.exclusiveMinimum;
  }
  if (isSafe(exclusiveMaximum)) {
    schema.maximum = Math.min(maximum as number, Math.ceil(exclusiveMaximum) - 1);
    delete schema.exclusiveMaximum;
  }
}

function isSafe(bound: unknown): bound is number {
  return typeof bound === 'number' && Math.abs(bound) < Number.MAX_SAFE_INTEGER;
}
