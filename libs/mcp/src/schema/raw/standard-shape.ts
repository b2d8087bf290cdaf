import { type Awaitable, isThenable } from '../../utils/async';
import { replacer } from '../../utils/json';
import { type Fields, isFields } from '../../utils/objects';
import { clip } from '../../utils/text';
import { toJson } from '../dto-writer';
import { sizeOf } from '../json';
import { rootOf } from '../read/dto-reader';
import { Run } from '../read/run';
import type { InputShape, JsonSchema, OutputShape, Reading, ShapeSettings, StandardSchema } from '../shape';
import { checkerOf } from './ajv';
import { clean, normalizeRaw } from './cleaner';
import { fieldsOf } from './raw-shape';
import { eachSchema } from './subschemas';
import { isZod3, zod3JsonSchema } from './zod3';

interface Outcome {
  value?: unknown;
  issues?: readonly { message: string; path?: readonly (PropertyKey | { key: PropertyKey })[] }[];
}

/** Validates a value by a schema. */
export type Check = (value: unknown) => Outcome | Promise<Outcome>;

type Converter = (options: { target: string; libraryOptions?: Fields }) => JsonSchema;

interface Standard {
  vendor: string;
  validate(value: unknown): Outcome | Promise<Outcome>;
  jsonSchema?: { input: Converter; output: Converter };
}

/**
 * A Standard Schema cannot be told to stop, and takes gigabytes to list the issues of a few megabytes. Arguments of
 * more parts than this must therefore pass the advertised schema first, which stops at the first issue.
 */
const SCREENED_SIZE = 10_000;

/** Whether a source is a Standard Schema. ArkType's are functions. */
export function isStandardSchema(source: unknown): source is StandardSchema {
  if (typeof source !== 'function' && !isFields(source)) return false;
  // Zod also hangs its interface, unseen by JSON, on the JSON Schema that it generates.
  const generated = '$schema' in source && Object.getOwnPropertyDescriptor(source, '~standard')?.enumerable === false;
  return '~standard' in source && !generated;
}

/** The check of a schema. */
export function checkOf(source: StandardSchema): Check {
  const standard = standardOf(source);
  return (value) => standard.validate(value);
}

/** Zod 3 offers no JSON Schema, and before 3.24 no standard interface at all. */
function standardOf(source: StandardSchema): Standard {
  if (!isZod3(source)) return source['~standard'] as unknown as Standard;
  const zod = source as unknown as { safeParseAsync(value: unknown): Promise<{ data?: unknown; error?: Outcome }> };
  const convert = (): JsonSchema => zod3JsonSchema(source);
  return {
    vendor: 'zod',
    jsonSchema: { input: convert, output: convert },
    async validate(value) {
      const { data, error } = await zod.safeParseAsync(value);
      return error ? { issues: error.issues } : { value: data };
    },
  };
}

/** Arguments that a Standard Schema checks, and whose output the handler gets. */
export function standardInput(source: StandardSchema, settings: ShapeSettings): InputShape {
  const standard = standardOf(source);
  const converted = convert(standard, 'input');
  if (converted.type !== 'object') {
    throw new Error(
      `The root of an input must be an object, and this ${standard.vendor} schema is not. Wrap it in an object schema`,
    );
  }
  const schema = { ...converted, properties: converted.properties ?? {} };
  return {
    schema,
    fields: fieldsOf(schema),
    normalize: (args) => normalizeRaw(converted, args, settings),
    read(args) {
      const run = new Run(settings);
      const root = rootOf(args, run);
      const value = root && clean(converted, root, run);
      if (!run.full && sizeOf(value, SCREENED_SIZE) > SCREENED_SIZE) checkerOf(converted)(value, run);
      return root && !run.full ? validate(standard, value, run, (output) => output) : run.finish(undefined);
    },
  };
}

/** A result that a Standard Schema checks, and whose output the client gets. */
export function standardOutput(source: StandardSchema, settings: ShapeSettings): OutputShape {
  const standard = standardOf(source);
  const schema = convert(standard, 'output');
  const write = (result: unknown): Awaitable<Reading> => {
    const run = new Run(settings);
    return validate(standard, result, run, (output) => {
      const value = toJson(output, run) ?? null;
      if (run.mark === 0) checkerOf(schema)(value, run);
      return value;
    });
  };
  return {
    schema,
    write(result) {
      const again = (reading: Reading): Awaitable<Reading> => (reading.ok ? reading : write(inJsonForms(result)));
      const reading = write(result);
      return isThenable(reading) ? reading.then(again) : again(reading);
    },
  };
}

/** A copy in which each `bigint`, `Map` and `Set` is as it will be sent, since that is what an output schema describes. */
function inJsonForms(value: unknown, copies = new Map<unknown, Fields>()): unknown {
  const form = replacer('', value);
  if (typeof form !== 'object' || form === null || 'toJSON' in form) return form;
  if (copies.has(value)) return copies.get(value);
  const copy = (Array.isArray(form) ? [] : Object.create(Object.getPrototypeOf(form) as object)) as Fields;
  copies.set(value, copy);
  for (const [key, item] of Object.entries(form)) if (key !== '__proto__') copy[key] = inJsonForms(item, copies);
  return copy;
}

/** What a Standard Schema of any root takes, as JSON Schema. There is none if its library cannot tell. */
export function standardJsonSchema(source: StandardSchema): JsonSchema | undefined {
  try {
    return convert(source['~standard'] as unknown as Standard, 'input');
  } catch {
    return undefined;
  }
}

function convert({ vendor, jsonSchema }: Standard, side: 'input' | 'output'): JsonSchema {
  if (!jsonSchema?.[side]) {
    throw new Error(
      `This ${vendor} schema offers no Standard JSON Schema, so it cannot be advertised. Use a version that does (Zod 4.2 or later), or pass raw JSON Schema`,
    );
  }
  try {
    const { $schema, ...schema } = jsonSchema[side]({
      target: 'draft-2020-12',
      libraryOptions: vendor === 'zod' ? zodOptions(side) : undefined,
    });
    eachSchema(schema, splitTypes);
    return schema;
  } catch (error) {
    throw new Error(
      `This ${vendor} schema cannot be told in JSON Schema: ${(error as Error).message}. Use types that JSON has`,
      {
        cause: error,
      },
    );
  }
}

/** Some clients refuse a list of types. */
function splitTypes(schema: JsonSchema): void {
  if (!Array.isArray(schema.type) || schema.anyOf) return;
  schema.anyOf = schema.type.map((type: unknown) => ({ type }));
  delete schema.type;
}

interface ZodNode {
  zodSchema: { _zod: { def: { type: string; coerce?: boolean } } };
  jsonSchema: JsonSchema;
}

/** Zod has no JSON Schema for a date, though one that it coerces, or one in a result, travels as a string. */
function zodOptions(side: 'input' | 'output'): Fields {
  const override = ({ zodSchema, jsonSchema }: ZodNode): void => {
    const { type, coerce } = zodSchema._zod.def;
    if (type === 'date' && (coerce || side === 'output'))
      Object.assign(jsonSchema, { type: 'string', format: 'date-time' });
    else if (['date', 'bigint', 'map', 'set', 'symbol', 'function', 'nan'].includes(type))
      throw new Error(`JSON has no ${type}`);
  };
  return { unrepresentable: 'any', override };
}

function validate(
  standard: Standard,
  value: unknown,
  run: Run,
  accept: (output: unknown) => unknown,
): Reading | Promise<Reading> {
  const settle = ({ issues, value }: Outcome): Reading | Promise<Reading> => {
    if (!issues) return run.finish(accept(value));
    if (!issues.length) run.fail('is not valid');
    for (const { message, path = [] } of issues) {
      if (run.full) break;
      const keys = path.map((step) => (typeof step === 'object' ? step.key : step));
      run.failAt(
        keys.map((key) => (typeof key === 'number' ? key : String(key))),
        clip(message, 500),
      );
    }
    return run.finish(undefined);
  };
  const outcome = standard.validate(value);
  return 'then' in outcome ? outcome.then(settle) : settle(outcome);
}
