import { Logger } from '@nestjs/common';
import { defined, isFields } from '../utils/objects';
import { writeDto } from './dto-writer';
import { formSchemaOf } from './form-schema';
import { schemaOf } from './json-schema';
import { isDtoClass } from './model/declarations';
import { dtoModelOf, partsModelOf } from './model/dto-model';
import type { DtoModel } from './model/field-model';
import { fieldsOf, rawInput, rawOutput } from './raw/raw-shape';
import { isStandardSchema, standardInput, standardOutput } from './raw/standard-shape';
import { readDto } from './read/dto-reader';
import { normalizeDto } from './read/normalize';
import type { FieldPart, InputField, InputShape, JsonSchema, OutputShape, ShapeSettings, ShapeSource } from './shape';

type Cache<T> = WeakMap<object, Map<string, T>>;

const inputs: Cache<InputShape> = new WeakMap();
const outputs: Cache<OutputShape> = new WeakMap();
const forms: Cache<InputShape> = new WeakMap();

/** What a handler accepts. Without a source it takes no arguments; a DTO class gives a real instance. */
export function compileInput(source: ShapeSource | undefined, settings: ShapeSettings): InputShape {
  if (source === undefined) return compileFields([], settings);
  return cached(inputs, source, settings, () => {
    if (isStandardSchema(source)) return standardInput(source, settings);
    if (!isDtoClass(source)) return rawInput(source, settings);
    const model = dtoModelOf(source, 'input');
    if (model.empty && Object.keys(model.create()).length > 0) {
      new Logger('Mcp').warn(`${model.name} takes no arguments: its properties need a validator or @McpProperty().`);
    }
    return modelInput(model, settings);
  });
}

/** What a tool returns. */
export function compileOutput(source: ShapeSource, settings: ShapeSettings): OutputShape {
  return cached(outputs, source, settings, () => {
    if (isStandardSchema(source)) return standardOutput(source, settings);
    if (!isDtoClass(source)) return rawOutput(source, settings);
    const model = dtoModelOf(source, 'output');
    if (!model.fields.length) {
      throw new Error(
        `${model.name} declares no properties, so every result would be empty. Give each a validator, @Expose() or @McpProperty()`,
      );
    }
    return {
      schema: schemaOf(model, false),
      write: (value, serialized) => writeDto(model, value, settings, serialized),
    };
  });
}

/** What a person is asked for in an elicitation form. A raw schema must be flat too, and is sent as it is. */
export function compileForm(source: ShapeSource, settings: ShapeSettings): InputShape {
  return cached(forms, source, settings, () => {
    const input = compileInput(source, { ...settings, textual: true });
    if (isStandardSchema(source))
      return { ...input, schema: formSchemaOf(input.schema, `The ${source['~standard'].vendor} schema`) };
    const schema = formSchemaOf(input.schema, isDtoClass(source) ? source.name : 'The form');
    return isDtoClass(source) ? { ...input, schema } : input;
  });
}

/** The flat input of a REST route. `read` gives checked JSON, with no `@Transform` run and no default filled. */
export function compileFields(parts: FieldPart[], settings: ShapeSettings): InputShape {
  return modelInput(partsModelOf(parts), settings);
}

function modelInput(model: DtoModel, settings: ShapeSettings): InputShape {
  const schema: JsonSchema = schemaOf(model, settings.refuseUnknown);
  let fields: InputField[] | undefined;
  return {
    schema,
    // A tool has no use for them.
    get fields() {
      return (fields ??= fieldsOf(schema).map((field) => {
        const { options, separator } = model.names.get(field.name)!;
        return defined({ ...field, complete: options.complete, aliases: options.aliases, separator });
      }));
    },
    normalize: (args) => normalizeDto(model, args, settings),
    read: (args) => readDto(model, args, settings),
    namesAlong: (path) => namesAlong(model, path),
  };
}

function namesAlong(model: DtoModel | undefined, [name, ...rest]: readonly string[]): string[][] {
  if (name === undefined) return [];
  const field = model?.names.get(name);
  return [[name, ...(field?.aliases ?? [])], ...namesAlong(field?.value.dto, rest)];
}

function cached<T>(cache: Cache<T>, source: unknown, settings: ShapeSettings, compile: () => T): T {
  if (!isFields(source) && !isDtoClass(source) && !isStandardSchema(source)) {
    const given =
      typeof source === 'function' ? source.name || 'a function' : Array.isArray(source) ? 'an array' : String(source);
    throw new Error(
      `Expected a DTO class, a Standard Schema or a JSON Schema, but got ${given}. Wrap the value in a DTO class`,
    );
  }
  const known = cache.get(source) ?? new Map<string, T>();
  const key = `${settings.refuseUnknown} ${settings.maxIssues} ${Boolean(settings.textual)}`;
  if (!known.has(key)) cache.set(source, known.set(key, compile()));
  return known.get(key)!;
}
