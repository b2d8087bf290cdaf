import type { StandardSchema } from '../shape';
import { isZod3 } from './zod3';

/** The schema that a class holds as its static `schema` or `zodSchema`, as one from a `createZodDto` does. */
export function carriedSchemaOf(type: unknown): StandardSchema | undefined {
  const carrier = (typeof type === 'function' ? type : {}) as { schema?: unknown; zodSchema?: unknown };
  const schema = carrier.schema ?? carrier.zodSchema;
  const isSchema = Object(schema) === schema && ('~standard' in (schema as object) || isZod3(schema));
  return isSchema ? (schema as StandardSchema) : undefined;
}
