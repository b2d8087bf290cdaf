import { type Fields, isFields } from '../../utils/objects';
import { mismatch } from '../issues';
import { isPoison, own, scrub } from '../json';
import type { DtoModel, FieldModel, ValueModel } from '../model/field-model';
import { checkerOf } from '../raw/ajv';
import { clean } from '../raw/cleaner';
import type { Reading, ShapeSettings } from '../shape';
import { flatReaderOf } from './flat-reader';
import { dateOf, lenientRoot, unknownKeyMessage } from './leniency';
import { normalizeDto } from './normalize';
import { MAX_DEPTH, Run } from './run';
import { checksLate, isTooLong, REFUSED, verifyObject } from './verify';

/** The arguments as an object: none are `{}`, and JSON text is parsed. Anything else is noted as an issue. */
export function rootOf(args: unknown, run: Run): Fields | undefined {
  const root = lenientRoot(args, run);
  if (isFields(root)) return root;
  run.fail(mismatch('an object', root));
  return undefined;
}

/** Builds and checks arguments by the compiled plan, for a model that it covers. The arguments are not changed. */
export function readDto(model: DtoModel, args: unknown, settings: ShapeSettings): Reading {
  const run = new Run(settings);
  const root = rootOf(normalizeDto(model, args, settings), run);
  return run.finish(root && buildObject(model, root, run, true));
}

/**
 * Building converts what it can and leaves the rest as sent, for the check to report. With `check`, an object is
 * checked as soon as it is complete, so that a long list of bad items is abandoned early.
 */
function buildObject(model: DtoModel, source: Fields, run: Run, check: boolean, tag?: string): unknown {
  if (run.depth >= MAX_DEPTH) {
    run.fail('is nested too deeply');
    return REFUSED;
  }
  const flat = tag === undefined ? (model.readFlat ??= flatReaderOf(model))(source) : undefined;
  if (flat) return flat;
  run.depth++;
  const object = model.create();
  if (tag !== undefined) object[tag] = source[tag];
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
    const checked = checkSent(field, sent, source, run);
    if (checked !== undefined) object[field.key] = buildValue(field.value, checked, run, check && !checksLate(field));
    if (run.mark !== mark) run.under(mark, field.name);
  }
  if (Object.keys(source).length > known) reportUnknown(model, source, run, tag);
  if (check) verifyObject(model, object, run, false, accepted);
  run.depth--;
  return object;
}

/** Checks what only this package knows of a property: its aliases, and the keywords of `@McpProperty({ schema })`. */
export function checkSent(field: FieldModel, sent: unknown, source: Fields, run: Run): unknown {
  // The lenient reading leaves an alias only where it disagrees.
  for (const alias of field.aliases) {
    if (own(source, alias) !== undefined) {
      run.fail(`was also sent as "${alias}" with another value; send only "${field.name}"`);
    }
  }
  const { schema } = field.options;
  if (!schema || sent == null) return sent;
  const mark = run.mark;
  const value = clean(schema, sent, run, field.value.dto === undefined);
  checkerOf(schema)(value, run);
  return run.mark === mark && !run.full ? value : REFUSED;
}

function buildValue(model: ValueModel, value: unknown, run: Run, check: boolean): unknown {
  const { kind } = model;
  if (kind === 'date' && typeof value === 'string' && !model.plain) return dateOf(value) ?? value;
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    if (kind !== 'array') return scrub(value);
    // Objects are checked as they are built, so those of a list that is too long anyway are not built.
    if (check && (model.items!.dto ?? model.items!.union) && isTooLong(model, value)) return value;
    return buildItems(model.items!, value, run, check);
  }
  const source = value as Fields;
  if (model.dto) return buildObject(model.dto, source, run, check);
  if (model.union) {
    const { property, variants } = model.union;
    const variant = variants.find(({ tag }) => tag === source[property]);
    return variant ? buildObject(variant.dto, source, run, check, property) : source;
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
  return Object.fromEntries(map);
}

/** Notes the unknown properties that are near misses, or all of them where the settings or the app's pipe say so. */
export function reportUnknown({ fields, names, closed }: DtoModel, source: Fields, run: Run, tag?: string): void {
  const known = fields.map(({ name }) => name);
  const isSent = (name: string): boolean => own(source, name) != null;
  const omitted = fields.filter(({ name, aliases }) => !isSent(name) && !aliases.some(isSent)).map(({ name }) => name);
  for (const key of Object.keys(source)) {
    if (run.full) return;
    if (names.has(key) || key === tag) continue;
    const message = unknownKeyMessage(key, omitted, known, closed || run.settings.refuseUnknown);
    if (message) run.fail(message, key);
  }
}
