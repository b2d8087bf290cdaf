import type { JsonSchema } from '../schema';
import { eachSchema } from '../schema/raw/subschemas';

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

function referringIn(schema: JsonSchema | undefined): JsonSchema[] {
  const found: JsonSchema[] = [];
  eachSchema(schema, (one) => typeof one.$ref === 'string' && one.$ref.startsWith('#') && found.push(one));
  return found;
}

function clone(schema: JsonSchema): JsonSchema {
  return JSON.parse(JSON.stringify(schema)) as JsonSchema;
}
