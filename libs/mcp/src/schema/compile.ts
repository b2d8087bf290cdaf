import { Logger, type Type } from '@nestjs/common';
import { defined, isFields } from '../utils/objects';
import { writeDto } from './dto-writer';
import { formSchemaOf } from './form-schema';
import { schemaOf } from './json-schema';
import { gapOf } from './model/coverage';
import { isDtoClass } from './model/declarations';
import { dtoModelOf, partsModelOf } from './model/dto-model';
import { type DtoModel, modelsIn } from './model/field-model';
import { NO_PIPE, type PipeRules, unreached, without } from './pipe-rules';
import { carriedSchemaOf } from './raw/carried-schema';
import { fieldsOf, rawInput, rawOutput } from './raw/raw-shape';
import { isStandardSchema, standardInput, standardOutput } from './raw/standard-shape';
import { readDto } from './read/dto-reader';
import { readWithLibraries } from './read/library-reader';
import { normalizeDto } from './read/normalize';
import { withRevival } from './read/revive-dto';
import { refusalOf } from './read/validation-errors';
import type { FieldPart, InputField, InputShape, JsonSchema, OutputShape, ShapeSettings, ShapeSource } from './shape';

type Cache<T> = WeakMap<object, Map<string, T>>;

const inputs: Cache<InputShape> = new WeakMap();
const outputs: Cache<OutputShape> = new WeakMap();
const forms: Cache<InputShape> = new WeakMap();
const logger = new Logger('Mcp');
const announced = new WeakSet<DtoModel>();

/** What a handler accepts. Without a source it takes no arguments; a DTO class gives a real instance. */
export function compileInput(source: ShapeSource | undefined, settings: ShapeSettings): InputShape {
  if (source === undefined) return compileFields([], settings);
  const compile = (): InputShape => {
    const standard = isStandardSchema(source) ? source : carriedSchemaOf(source);
    if (standard) return standardInput(standard, settings);
    return isDtoClass(source) ? dtoInput(source, settings) : rawInput(source as JsonSchema, settings);
  };
  // Such a shape calls the pipes that it was given, and others may have the same key.
  const { gap, varies } = settings.pipes ?? NO_PIPE;
  return (gap ?? varies) && isDtoClass(source) ? compile() : cached(inputs, source, settings, compile);
}

function dtoInput(type: Type<object>, settings: ShapeSettings): InputShape {
  const inForce = (rules: PipeRules): PipeRules =>
    settings.variables ? without(rules, 'forbidNonWhitelisted') : rules;
  const pipes = inForce(settings.pipes ?? NO_PIPE);
  const model = dtoModelOf(type, 'input', pipes);
  const gap = gapOf(model);
  announce(model, gap);
  const read: InputShape['read'] = (args, scoped) => {
    const rules = scoped ? inForce(scoped) : pipes;
    const current = scoped ? dtoModelOf(type, 'input', rules) : model;
    if (!(scoped ? gapOf(current) : gap)) return readDto(current, args, settings);
    return readWithLibraries(current, args, settings, rules);
  };
  const held = (inner: Type<object>): InputShape => compileInput(inner, { ...settings, pipes: unreached(pipes) });
  const input = modelInput(model, settings, withRevival(model, read, settings, held));
  const varies = settings.pipes?.varies;
  const widest = varies ? dtoModelOf(type, 'input', without(pipes, 'whitelist')) : model;
  const names = new Set(widest.fields.flatMap(({ name, aliases }) => [name, ...aliases]));
  // Guards must also see converted what only the options of this call let through.
  const normalize = varies && { normalize: (args: unknown) => normalizeDto(widest, args, settings) };
  const refusal: InputShape['refusal'] = (errors) => refusalOf(widest, errors, settings.maxIssues);
  return Object.assign(input, normalize, { refusal, drops: (name: string) => !names.has(name) });
}

/** Logs who checks a DTO, and what the app may not expect of it. */
function announce(model: DtoModel, gap: string | undefined): void {
  if (announced.has(model)) return;
  const checker = gap ? `class-transformer and class-validator, because ${gap}` : 'the compiled plan';
  logger.debug(`${model.name} is checked by ${checker}`);
  if (model.empty && Object.keys(model.create()).length > 0) {
    logger.warn(`${model.name} takes no arguments: its properties need a validator or @McpProperty().`);
  }
  for (const one of modelsIn(model)) for (const warning of one.warnings.splice(0)) logger.warn(warning);
  announced.add(model);
}

/** What a tool returns. */
export function compileOutput(source: ShapeSource, settings: ShapeSettings): OutputShape {
  return cached(outputs, source, settings, () => {
    const standard = isStandardSchema(source) ? source : carriedSchemaOf(source);
    if (standard) return standardOutput(standard, settings);
    if (!isDtoClass(source)) return rawOutput(source as JsonSchema, settings);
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

/** What a person is asked for in an elicitation form. Its `schema` holds only what a form allows. */
export function compileForm(source: ShapeSource, settings: ShapeSettings): InputShape {
  return cached(forms, source, settings, () => {
    const input = compileInput(source, { ...settings, textual: true });
    if (isStandardSchema(source))
      return { ...input, schema: formSchemaOf(input.schema, `The ${source['~standard'].vendor} schema`) };
    return { ...input, schema: formSchemaOf(input.schema, isDtoClass(source) ? source.name : 'The form') };
  });
}

/** The flat input of a REST route. `read` gives checked JSON, with no `@Transform` run and no default filled. */
export function compileFields(parts: FieldPart[], settings: ShapeSettings): InputShape {
  return modelInput(partsModelOf(parts, settings.pipes), settings);
}

function modelInput(model: DtoModel, settings: ShapeSettings, read?: InputShape['read']): InputShape {
  const schema: JsonSchema = schemaOf(model, settings.refuseUnknown);
  let fields: InputField[] | undefined;
  return {
    schema,
    // A tool has no use for them.
    get fields() {
      return (fields ??= fieldsOf(schema).map((field) => {
        const { options } = model.names.get(field.name)!;
        return defined({ ...field, complete: options.complete, aliases: options.aliases });
      }));
    },
    normalize: (args) => normalizeDto(model, args, settings),
    read: read ?? ((args) => readDto(model, args, settings)),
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
  const key = `${settings.refuseUnknown} ${settings.maxIssues} ${Boolean(settings.textual)} ${settings.variables} ${settings.pipes?.key}`;
  if (!known.has(key)) cache.set(source, known.set(key, compile()));
  return known.get(key)!;
}
