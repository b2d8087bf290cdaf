import type { StandardSchema } from '../shape';
import { isZod3 } from './zod3';

/** The schema that a class holds as its static `schema`, as one from `createZodDto` of nestjs-zod does. */
export function carriedSchemaOf(type: unknown): StandardSchema | undefined {
  const schema = typeof type === 'function' ? (type as { schema?: unknown }).schema : undefined;
  const isSchema = Object(schema) === schema && ('~standard' in (schema as object) || isZod3(schema));
  return isSchema ? (schema as StandardSchema) : undefined;
}
