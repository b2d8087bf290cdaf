import type { ArgumentMetadata, PipeTransform } from '@nestjs/common';

import { carriedSchemaOf, type JsonSchema } from '../../schema';
import { withNotes } from '../../schema/json-schema';
import { isStandardSchema, standardJsonSchema } from '../../schema/raw/standard-shape';
import { isZod3, zod3JsonSchema } from '../../schema/raw/zod3';
import { ignore } from '../../utils/async';
import { type Fields, isFields } from '../../utils/objects';

/** A schema of a validation library, or JSON Schema. */
export type LibrarySchema = object;

interface Validating {
  safeParse?(value: unknown): { success: boolean; data?: unknown };
  '~standard'?: { validate(value: unknown): unknown };
}

/** The schema that a pipe holds, in a property or in its options. What the pipe is called does not matter. */
export function schemaInPipe(pipe: object): LibrarySchema | undefined {
  const held = [pipe, pipe.constructor ?? {}].flatMap((owner): unknown[] => Object.values(owner));
  const options = held.filter(isFields).flatMap((one) => (isSchema(one) ? [] : Object.values(one)));
  return [...held, ...options].map((one) => carriedSchemaOf(one) ?? one).find(isSchema);
}

/** What a pipe did with a value that no schema takes. */
export interface PipeTrial {
  /** The Zod schema that it ran. */
  schema: LibrarySchema | undefined;
  refuses: Promise<boolean>;
}

/**
 * Tries a pipe whose schema may be in a closure or a `#private` field. Zod 4 asks the `customError` of `z.config()` to
 * word each issue, and shows it the schema at fault. All copies of Zod share that object, so none has to be loaded.
 */
export function tryPipe(pipe: PipeTransform, metadata: ArgumentMetadata): PipeTrial {
  const config = (globalThis as { __zod_globalConfig?: Fields }).__zod_globalConfig ?? {};
  const { customError } = config;
  const probe = Symbol('no value');
  const issues: Fields[] = [];
  config.customError = (issue: Fields) => void (issue.input === probe && issues.push(issue));
  const refuses = new Promise((resolve) => resolve(pipe.transform(probe, metadata))).then(
    () => false,
    () => true,
  );
  config.customError = customError;
  // A union comes after its members. Any other two issues are of two schemas, and neither is the whole.
  const whole = issues.length === 1 || issues.at(-1)?.code === 'invalid_union' ? issues.at(-1)!.inst : undefined;
  return { schema: isValidating(whole) ? whole : undefined, refuses };
}

/** Whether a value is a schema that validates by itself. */
export function isValidating(value: unknown): value is LibrarySchema {
  return isZod3(value) || isStandardSchema(value);
}

/** What a schema takes, as JSON Schema. There is none if its library cannot tell. */
export function jsonSchemaOf(schema: LibrarySchema): JsonSchema | undefined {
  if (isZod3(schema)) return zod3JsonSchema(schema);
  return isStandardSchema(schema) ? standardJsonSchema(schema) : (schema as JsonSchema);
}

/** What a schema makes of a value. Throws if it refuses the value. */
export async function parseWith(schema: LibrarySchema, value: unknown): Promise<unknown> {
  const library = schema as Validating;
  if (library['~standard']) {
    const outcome = (await library['~standard'].validate(value)) as { issues?: unknown; value?: unknown };
    if (!outcome.issues) return outcome.value;
  } else {
    const outcome = library.safeParse?.(value) ?? { success: true, data: value };
    if (outcome.success) return outcome.data;
  }
  throw new Error('The schema refuses the value');
}

/** Whether a schema lets its value be left out. */
export function takesNothing(schema: LibrarySchema): boolean {
  const library = schema as Validating;
  try {
    const outcome = library['~standard']?.validate(undefined);
    if (outcome instanceof Promise) outcome.catch(ignore);
    return isFields(outcome) ? !outcome.issues : (library.safeParse?.(undefined).success ?? false);
  } catch {
    return false;
  }
}

/** The JSON Schema of a value, which says so if the value is text that the schema goes on to parse as JSON. */
export function withJsonNote(advertised: JsonSchema, schema: LibrarySchema | undefined): JsonSchema {
  try {
    if (advertised.type === 'string') (schema as Validating | undefined)?.safeParse?.('{');
    return advertised;
  } catch (error) {
    if ((error as Error | undefined)?.name !== 'SyntaxError') return advertised;
    const description = withNotes(advertised.description as string | undefined, ['JSON, as text']);
    return { ...advertised, contentMediaType: 'application/json', description };
  }
}

/** The schema of one property of an object schema of Zod or Valibot, under any refinements of the whole. */
export function propertySchemaOf(schema: LibrarySchema, name: string): LibrarySchema | undefined {
  const { shape, entries, _def: definition } = schema as { shape?: Fields; entries?: Fields; _def?: Fields };
  const found = (shape ?? entries)?.[name];
  if (isValidating(found)) return found;
  const inner = ['schema', 'innerType', 'in', 'out', 'left', 'right'].map((key) => definition?.[key]);
  return inner
    .filter(isValidating)
    .map((one) => propertySchemaOf(one, name))
    .find(Boolean);
}

function isSchema(value: unknown): value is LibrarySchema {
  return isValidating(value) || (isFields(value) && value.type === 'object' && isFields(value.properties));
}
