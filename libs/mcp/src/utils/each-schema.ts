import { type Fields, isFields } from './objects';

const SCHEMA_MAPS = new Set([
  'properties',
  'patternProperties',
  'dependentSchemas',
  'dependencies',
  '$defs',
  'definitions',
]);
const SCHEMAS = new Set([
  ...['items', 'prefixItems', 'additionalItems', 'unevaluatedItems', 'contains', 'contentSchema'],
  ...['additionalProperties', 'unevaluatedProperties', 'propertyNames'],
  ...['allOf', 'anyOf', 'oneOf', 'not', 'if', 'then', 'else'],
]);

/** Visits a schema and every schema inside it, with the keys that lead there. Values such as `default` are not entered. */
export function eachSchema(
  schema: unknown,
  visit: (schema: Fields, path: string[]) => void,
  path: string[] = [],
): void {
  if (!isFields(schema)) return;
  visit(schema, path);
  for (const keyword in schema) {
    const value = schema[keyword];
    if (typeof value !== 'object') continue;
    if (SCHEMAS.has(keyword) && !Array.isArray(value)) eachSchema(value, visit, [...path, keyword]);
    else if (SCHEMAS.has(keyword) || (SCHEMA_MAPS.has(keyword) && isFields(value))) {
      for (const [key, inner] of Object.entries(value as object)) eachSchema(inner, visit, [...path, keyword, key]);
    }
  }
}
