import type { JsonSchema } from '../../schema';
import { eachSchema, resolvePointer } from '../../schema/raw/subschemas';
import { isFields } from '../../utils/objects';

const DEFINITIONS = /^#\/(\$defs|definitions)\//;

/** A part of `root` that can stand alone: it takes along what its references point at. */
export function detached(part: JsonSchema, root: JsonSchema): JsonSchema {
  if (referringIn(part).length === 0) return part;
  const { $defs, definitions } = root;
  const copy = clone({ ...part, $defs, definitions });
  const toRoot = ({ $ref }: JsonSchema): boolean => !DEFINITIONS.test($ref as string);
  if (!referringIn(copy).some(toRoot)) return copy;
  // `#` would now mean the part, so the root becomes a definition too.
  const defined = (copy.$defs ??= {}) as JsonSchema;
  let name = 'Root';
  while (name in defined) name += '_';
  defined[name] = clone(withoutDefinitions(root));
  for (const one of referringIn(copy).filter(toRoot)) one.$ref = `#/$defs/${name}${(one.$ref as string).slice(1)}`;
  return copy;
}

/** A root schema as it reads inside another. */
export function withoutDefinitions({ $schema, $defs, definitions, ...rest }: JsonSchema): JsonSchema {
  return rest;
}

/** Whether a schema points into the Swagger document, which a client does not have. */
export function refersToSwagger(schema: JsonSchema | undefined): boolean {
  return referringIn(schema).some(({ $ref }) => ($ref as string).startsWith('#/components/'));
}

/** The JSON types that a schema admits besides null. The list is empty where it names none. */
export function typesOf(schema: JsonSchema, root = schema, depth = 0): string[] {
  if (schema.type) return ([schema.type].flat() as string[]).filter((type) => type !== 'null');
  const target = typeof schema.$ref === 'string' ? resolvePointer(root, schema.$ref) : undefined;
  const inner = [target, schema.anyOf, schema.oneOf, schema.allOf].flat().filter(isFields);
  return depth > 8 ? [] : [...new Set(inner.flatMap((one) => typesOf(one, root, depth + 1)))];
}

/** The one object that a schema describes, with its references and intersections resolved. A union is not one. */
export function singleObjectOf(schema: JsonSchema, root = schema, depth = 0): JsonSchema | undefined {
  const branches = ((schema.anyOf ?? schema.oneOf ?? []) as JsonSchema[]).filter(({ type }) => type !== 'null');
  if (branches.length > 1 || depth > 8) return undefined;
  const target = typeof schema.$ref === 'string' ? (resolvePointer(root, schema.$ref) ?? {}) : undefined;
  const inner = [target, branches, schema.allOf].flat().filter(isFields);
  if (inner.length === 0) return schema.type === 'object' || schema.properties ? schema : undefined;

  const parts = inner.map((one) => singleObjectOf(one, root, depth + 1));
  if (!parts.every((part) => part !== undefined)) return undefined;
  const properties: Record<string, unknown> = {};
  for (const part of [schema, ...parts]) {
    for (const [name, one] of Object.entries((part.properties ?? {}) as Record<string, unknown>)) {
      properties[name] = Object.hasOwn(properties, name) ? { allOf: [properties[name], one] } : one;
    }
  }
  const required = [schema, ...parts].flatMap((part) => (part.required ?? []) as string[]);
  const open = parts.find((part) => part.additionalProperties || !part.properties);
  return { type: 'object', properties, required, additionalProperties: open && (open.additionalProperties || true) };
}

function referringIn(schema: JsonSchema | undefined): JsonSchema[] {
  const found: JsonSchema[] = [];
  eachSchema(schema, (one) => typeof one.$ref === 'string' && one.$ref.startsWith('#') && found.push(one));
  return found;
}

function clone(schema: JsonSchema): JsonSchema {
  return JSON.parse(JSON.stringify(schema)) as JsonSchema;
}
