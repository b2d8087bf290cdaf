import { HttpException } from '@nestjs/common';
import { type Fields, isFields } from '../../utils/objects';
import { expectation, mismatch } from '../issues';
import { isPoison, own, scrub } from '../json';
import { type DtoModel, type FieldModel, type ValueModel } from '../model/field-model';
import { checkerOf } from '../raw/ajv';
import { clean } from '../raw/cleaner';
import type { JsonSchema, Reading, ShapeSettings } from '../shape';
import { flatReaderOf } from './flat-reader';
import { dateOf, lenientRoot, unknownKeyMessage } from './leniency';
import { normalizeDto } from './normalize';
import { MAX_DEPTH, Run } from './run';
import { checksLate, expected, isTooLong, REFUSED, verifyObject } from './verify';

/** The arguments as an object: none are `{}`, and JSON text is parsed. Anything else is noted as an issue. */
export function rootOf(args: unknown, run: Run): Fields | undefined {
  const root = lenientRoot(args, run);
  if (isFields(root)) return root;
  run.fail(mismatch('an object', root));
  return undefined;
}

/** Builds and checks what a model describes. The arguments are not changed. */
export function readDto(model: DtoModel, args: unknown, settings: ShapeSettings): Reading | Promise<Reading> {
  const run = new Run(settings);
  const root = rootOf(normalizeDto(model, args, settings), run);
  return run.finish(root && buildObject(model, root, run, true));
}

/**
 * Building converts what it can and leaves the rest as sent, for the check to report. With `check`, an object is
 * checked as soon as it is complete, so that a long list of bad items is abandoned early.
 */
function buildObject(
  model: DtoModel,
  source: Fields,
  run: Run,
  check: boolean,
  tag?: string,
  keepTag = false,
): unknown {
  if (run.depth >= MAX_DEPTH) {
    run.fail('is nested too deeply');
    return REFUSED;
  }
  const flat = tag === undefined ? (model.readFlat ??= flatReaderOf(model))(source) : undefined;
  if (flat) return flat;
  run.depth++;
  const object = model.create();
  if (keepTag) object[tag!] = source[tag!];
  const { fields } = model;
  let accepted = true;
  let known = tag === undefined || model.names.has(tag) ? 0 : 1;
  for (let index = 0; index < fields.length && !run.full; index++) {
    const field = fields[index];
    const { accepts } = field;
    const value = source[field.name];
    if (accepts !== undefined && accepts(value) && value !== '') {
      object[field.key] = value;
      known++;
      continue;
    }
    if (accepts !== undefined) accepted = false;
    // JSON holds no functions: such a value is a member of Object.prototype.
    const sent = typeof value === 'function' ? undefined : value;
    if (sent !== undefined) known++;
    const mark = run.mark;
    buildField(field, sent, source, object, run, check);
    if (run.mark !== mark) run.under(mark, field.name);
  }
  if (Object.keys(source).length > known) reportUnknown(model, source, run, tag);
  if (check) verifyObject(model, object, run, false, accepted);
  run.depth--;
  return object;
}

function buildField(field: FieldModel, value: unknown, source: Fields, object: Fields, run: Run, check: boolean): void {
  // The lenient reading leaves an alias only where it disagrees.
  for (const alias of field.aliases) {
    if (own(source, alias) !== undefined) {
      run.fail(`was also sent as "${alias}" with another value; send only "${field.name}"`);
    }
  }
  if (value === undefined) {
    if (!field.exposed || !field.transforms.length || object[field.key] !== undefined) return;
  } else if (value !== null) {
    if (field.options.schema) value = underSchema(field, field.options.schema, value, run);
    if (field.selfMade) value = scrub(value);
    else value = buildValue(field.value, value, run, check && !checksLate(field));
  }
  if (field.transforms.length && value !== REFUSED) value = transform(field, value, source, run);
  object[field.key] = value;
}

/** Applies the keywords of `@McpProperty({ schema })` to the value as it was sent. */
function underSchema(field: FieldModel, schema: JsonSchema, sent: unknown, run: Run): unknown {
  const mark = run.mark;
  const value = clean(schema, sent, run, field.value.dto === undefined);
  checkerOf(schema)(value, run);
  return run.mark === mark && !run.full ? value : REFUSED;
}

function transform(field: FieldModel, value: unknown, source: Fields, run: Run): unknown {
  try {
    for (const apply of field.transforms) value = apply(value, source);
    return field.value.kind === 'date' && typeof value === 'string' ? (dateOf(value) ?? value) : value;
  } catch (error) {
    if (error instanceof HttpException) throw error;
    if (value === undefined) return undefined;
    // The error's own message is internal, and may hold the value.
    run.fail(
      `could not be converted; expected ${field.replaced ? expectation(field.options.schema) : expected(field.value)}`,
    );
    return REFUSED;
  }
}

function buildValue(model: ValueModel, value: unknown, run: Run, check: boolean): unknown {
  const { kind } = model;
  if (kind === 'date' && typeof value === 'string' && !model.plain) return dateOf(value) ?? value;
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    if (kind !== 'array') return scrub(value);
    // Objects are checked as they are built, so those of a list that is too long anyway are not built.
    if (check && (model.items!.dto ?? model.items!.union) && isTooLong(model, value)) return value;
    const items = buildItems(model.items!, value, run, check);
    return model.set && !model.plain ? new Set(items) : items;
  }
  const source = value as Fields;
  if (model.dto) return buildObject(model.dto, source, run, check);
  if (model.union) {
    const { property, keep, variants } = model.union;
    const variant = variants.find(({ tag }) => tag === source[property]);
    return variant ? buildObject(variant.dto, source, run, check, property, keep) : source;
  }
  return kind === 'map' ? buildMap(model, source, run, check) : scrub(source);
}

function buildItems(model: ValueModel, source: unknown[], run: Run, check: boolean): unknown[] {
  const items: unknown[] = [];
  for (let index = 0; index < source.length && !run.full; index++) {
    const mark = run.mark;
    items.push(buildValue(model, source[index], run, check));
    if (run.mark !== mark) run.under(mark, index);
  }
  return items;
}

function buildMap(model: ValueModel, source: Fields, run: Run, check: boolean): unknown {
  const map = new Map<string, unknown>();
  for (const key of Object.keys(source)) {
    if (run.full) break;
    if (isPoison(key, source[key])) continue;
    const mark = run.mark;
    map.set(key, buildValue(model.items!, source[key], run, check));
    if (run.mark !== mark) run.under(mark, key);
  }
  return model.plain ? Object.fromEntries(map) : map;
}

function reportUnknown({ fields, names }: DtoModel, source: Fields, run: Run, tag?: string): void {
  const known = fields.map(({ name }) => name);
  const isSent = (name: string): boolean => own(source, name) != null;
  const omitted = fields.filter(({ name, aliases }) => !isSent(name) && !aliases.some(isSent)).map(({ name }) => name);
  for (const key of Object.keys(source)) {
    if (run.full) return;
    if (names.has(key) || key === tag) continue;
    const message = unknownKeyMessage(key, omitted, known, run.settings.refuseUnknown);
    if (message) run.fail(message, key);
  }
}
