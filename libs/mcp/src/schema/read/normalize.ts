import { isDeepStrictEqual } from 'node:util';
import { type Fields, isFields } from '../../utils/objects';
import { isPoison, own } from '../json';
import { type DtoModel, type FieldModel, type ValueModel, wireType } from '../model/field-model';
import { cleanQuietly } from '../raw/cleaner';
import type { ShapeSettings } from '../shape';
import { fromText, lenientRoot } from './leniency';
import { MAX_DEPTH, Run } from './run';

/**
 * The lenient reading of arguments for a DTO, as plain JSON. It runs none of the app's code, and leaves what it cannot
 * read as it was sent. The arguments are not changed, and only the parts that differ are copied.
 */
export function normalizeDto(model: DtoModel, args: unknown, settings: ShapeSettings): unknown {
  const run = new Run(settings);
  const root = lenientRoot(args, run);
  return isFields(root) ? normalizeObject(model, root, run) : root;
}

function normalizeObject({ fields }: DtoModel, source: Fields, run: Run): Fields {
  if (run.depth >= MAX_DEPTH) return source;
  run.depth++;
  let data = source;
  for (const field of fields) {
    const sent = source[field.name];
    if (typeof sent === field.exact && sent !== '') continue;
    // JSON holds no functions: such a value is a member of Object.prototype.
    const found = typeof sent === 'function' ? undefined : sent;
    let value = normalizeField(field, found, run);
    for (const alias of field.aliases) {
      if (own(source, alias) === undefined) continue;
      const other = normalizeField(field, source[alias], run);
      const isAbsent = (one: unknown): boolean => one === undefined || (one === null && !field.nullable);
      if (isAbsent(value) && !isAbsent(other)) value = other;
      // Either of two different values could be meant, so both stay.
      else if (!isAbsent(other) && !isDeepStrictEqual(value, other)) continue;
      if (data === source) data = { ...source };
      delete data[alias];
    }
    if (value === found) continue;
    if (data === source) data = { ...source };
    if (value === undefined) delete data[field.name];
    else data[field.name] = value;
  }
  run.depth--;
  return data;
}

/** Gives undefined for a value that stands for an absent one. */
function normalizeField(field: FieldModel, value: unknown, run: Run): unknown {
  if (value === undefined) return undefined;
  if (value === null) return field.nullable || field.required ? null : undefined;
  if (value === '' && isBlank(field, run)) return undefined;
  if (!field.replaced) value = normalizeValue(field.value, value, run);
  return field.options.schema ? cleanQuietly(field.options.schema, value, run.settings) : value;
}

/** Whether empty text says that the property is not used. */
function isBlank(field: FieldModel, run: Run): boolean {
  if (field.required) return false;
  const { kind, keywords, rules } = field.value;
  if (field.replaced) return typeof field.options.schema!.type === 'string' && field.options.schema!.type !== 'string';
  if (run.settings.textual && Array.isArray(keywords.enum)) return !keywords.enum.includes('');
  if (run.settings.textual && rules.some(({ test }) => !test(''))) return true;
  return kind !== 'string' && kind !== 'any';
}

function normalizeValue(model: ValueModel, value: unknown, run: Run): unknown {
  const { kind, items, union } = model;
  if (typeof value === 'string' && kind !== 'string') {
    value = fromText(value, wireType(kind), run);
    if (kind === 'array' && typeof value === 'string' && run.settings.textual) value = [value];
  }
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return kind === 'array' ? normalizeItems(items!, value, run) : value;
  const source = value as Fields;
  const dto = model.dto ?? union?.variants.find(({ tag }) => tag === source[union.property])?.dto;
  if (dto) return normalizeObject(dto, union ? withoutOtherNulls(union, dto, source) : source, run);
  if (kind !== 'map') return source;
  const entries = Object.entries(source).filter(([key, item]) => !isPoison(key, item));
  return Object.fromEntries(entries.map(([key, item]) => [key, normalizeValue(items!, item, run)]));
}

/** A model in strict mode also sends null for the properties of the subtypes that it did not choose. */
function withoutOtherNulls({ variants }: NonNullable<ValueModel['union']>, chosen: DtoModel, source: Fields): Fields {
  const isOthers = (key: string): boolean =>
    source[key] === null && !chosen.names.has(key) && variants.some(({ dto }) => dto.names.has(key));
  if (!Object.keys(source).some(isOthers)) return source;
  return Object.fromEntries(Object.entries(source).filter(([key]) => !isOthers(key)));
}

function normalizeItems(model: ValueModel, source: unknown[], run: Run): unknown[] {
  let items = source;
  for (let index = 0; index < source.length; index++) {
    const item = normalizeValue(model, source[index], run);
    if (item === source[index]) continue;
    if (items === source) items = [...source];
    items[index] = item;
  }
  return items;
}
