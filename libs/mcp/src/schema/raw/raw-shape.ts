import { defined, type Fields, isFields } from '../../utils/objects';
import { toJson } from '../dto-writer';
import { rootOf } from '../read/dto-reader';
import { Run } from '../read/run';
import type { InputField, InputShape, JsonSchema, OutputShape, ShapeSettings } from '../shape';
import { checkerOf } from './ajv';
import { clean, normalizeRaw } from './cleaner';
import { resolvePointer } from './subschemas';

/** Arguments described by raw JSON Schema, which is advertised as it is. */
export function rawInput(schema: JsonSchema, settings: ShapeSettings): InputShape {
  if (schema.type !== 'object') {
    throw new Error('The root of an input schema must have "type": "object". Add it, or make the value a property');
  }
  const check = checkerOf(schema);
  return {
    schema,
    fields: fieldsOf(schema),
    normalize: (args) => normalizeRaw(schema, args, settings),
    read(args) {
      const run = new Run(settings);
      const root = rootOf(args, run);
      const value = root && clean(schema, root, run);
      if (root && !run.full) check(value, run);
      return run.finish(value);
    },
  };
}

/** A result described by raw JSON Schema of any root. */
export function rawOutput(schema: JsonSchema, settings: ShapeSettings): OutputShape {
  const check = checkerOf(schema);
  return {
    schema,
    write(result) {
      const run = new Run(settings);
      const value = toJson(result, run) ?? null;
      if (run.mark === 0) check(value, run);
      return run.finish(value);
    },
  };
}

/** The top-level properties of an object schema. */
export function fieldsOf(schema: JsonSchema): InputField[] {
  const required = (schema.required ?? []) as string[];
  return Object.entries((schema.properties ?? {}) as Fields).map(([name, property]) => {
    const { title, description } = (isFields(property) ? property : {}) as Partial<InputField>;
    const choices = choicesOf(property, schema, 0);
    return defined({
      name,
      title,
      description,
      required: required.includes(name),
      choices: choices.length ? choices : undefined,
    });
  });
}

function choicesOf(schema: unknown, root: JsonSchema, depth: number): string[] {
  if (!isFields(schema) || depth > 4) return [];
  const values =
    'const' in schema ? [schema.const] : ((schema.enum ?? (schema.type === 'boolean' && [true, false])) as unknown[]);
  if (values) return values.filter((value) => typeof value !== 'object').map(String);
  const inner =
    typeof schema.$ref === 'string'
      ? resolvePointer(root, schema.$ref)
      : (schema.anyOf ?? schema.oneOf ?? schema.items);
  return [inner].flat().flatMap((branch) => choicesOf(branch, root, depth + 1));
}
