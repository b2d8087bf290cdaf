import type { Type } from '@nestjs/common';
import { instanceToPlain } from 'class-transformer';
import { replacer } from '../utils/json';
import { type Fields, isFields } from '../utils/objects';
import { mismatch } from './issues';
import { isPlain } from './json';
import { hasTransformerMetadata } from './model/declarations';
import { excludedBy } from './model/dto-model';
import type { DtoModel, FieldModel, ValueModel } from './model/field-model';
import { checkerOf } from './raw/ajv';
import { dateOf } from './read/leniency';
import { MAX_DEPTH, Run } from './read/run';
import { isKind, REFUSED, variantOf, verifyObject } from './read/verify';
import type { Reading, ShapeSettings } from './shape';

/** Turns a result into the plain data that its model declares, and checks that data. */
export function writeDto(model: DtoModel, value: unknown, settings: ShapeSettings, serialized = false): Reading {
  const run = new Run(settings);
  if (!isFields(value)) {
    run.fail(mismatch('an object', value));
    return run.finish(undefined);
  }
  const data = writeObject(model, value, run, serialized);
  if (run.mark === 0) verifyObject(model, data, run, true);
  return run.finish(data);
}

/** A value as `JSON.parse` would give it back. One that JSON cannot hold is noted as an issue. */
export function toJson(value: unknown, run: Run): unknown {
  try {
    const text = JSON.stringify(value, (key, given: unknown) => {
      const item = replacer(key, given);
      // An instance that no DTO describes still keeps its excluded properties to itself.
      return isFields(item) && !isPlain(item) ? withoutExcluded(item) : item;
    }) as string | undefined;
    return text === undefined ? undefined : JSON.parse(text);
  } catch {
    run.fail('cannot be written as JSON; it may contain itself, or a Map with two keys that read the same');
    return REFUSED;
  }
}

function withoutExcluded(instance: object): Fields {
  const type = instance.constructor as Type<object>;
  return hasTransformerMetadata(type) ? instanceToPlain(instance) : (instance as Fields);
}

function writeObject(model: DtoModel, source: Fields, run: Run, serialized: boolean): Fields {
  const data: Fields = {};
  if (run.depth >= MAX_DEPTH) {
    run.fail('is nested too deeply; it may contain itself');
    return data;
  }
  run.depth++;
  const type = source.constructor as Type<object>;
  const plain = isPlain(source);
  serialized = plain && (serialized || isSerialized(model, source));
  // An entity or a subclass may hide more than the DTO does.
  const hidden = plain || type === model.type ? undefined : excludedBy(type);
  for (const field of model.fields) {
    if (run.full) break;
    if (hidden?.has(field.property)) continue;
    const mark = run.mark;
    let value = propertyOf(model, field, source, plain);
    if (field.transforms.length && !serialized) value = transform(field, value, source, plain);
    if (value != null) {
      value = writeValue(field.value, value, run, serialized);
      if (field.options.schema && run.mark === mark) checkerOf(field.options.schema)(value, run);
    }
    if (value != null || (value === null && (field.nullable || field.required))) data[field.name] = value;
    if (run.mark !== mark) run.under(mark, field.name);
  }
  run.depth--;
  return data;
}

/** class-transformer leaves a trace: a renamed property is there under its exposed name. */
function isSerialized({ fields }: DtoModel, source: Fields): boolean {
  return fields.some(
    ({ name, property }) => name !== property && Object.hasOwn(source, name) && !Object.hasOwn(source, property),
  );
}

function propertyOf({ type }: DtoModel, { name, property }: FieldModel, source: Fields, plain: boolean): unknown {
  let value = source[property];
  if (value === undefined || (plain && Object.hasOwn(source, name))) value = source[name];
  // Plain data has no getters, so those of the class are run on it.
  if (value === undefined && plain) value = Reflect.get(type!.prototype as object, property, source);
  return typeof value === 'function' ? (value as () => unknown).call(source) : value;
}

function transform(field: FieldModel, value: unknown, source: Fields, plain: boolean): unknown {
  if (value === undefined && !field.exposed) return value;
  // In plain data, a scalar that has the advertised type rather than the declared one has been through its transform.
  const scalar = value !== undefined && typeof value !== 'object';
  if (plain && scalar && !isDeclared(field, value) && isKind(field.value, value)) return value;
  return field.transforms.reduce((current, apply) => apply(current, source), value);
}

function isDeclared({ declared }: FieldModel, value: unknown): boolean {
  if (declared === 'any') return true;
  if (declared === 'integer' || declared === 'number') return typeof value === 'number';
  return typeof value === (declared === 'string' || declared === 'boolean' ? declared : 'object');
}

function writeValue(model: ValueModel, value: unknown, run: Run, serialized: boolean): unknown {
  if (typeof value === 'bigint') {
    // A database gives a count as a bigint.
    const isNumber = (model.kind === 'integer' || model.kind === 'number') && Number.isSafeInteger(Number(value));
    return isNumber ? Number(value) : value.toString();
  }
  if (typeof value !== 'object' || value === null) {
    if (model.kind === 'date' && typeof value === 'string') return dateOf(value)?.toISOString() ?? value;
    return model.kind === 'any' ? toJson(value, run) : value;
  }
  // JSON makes null of an invalid date, which would pass for an absent one.
  if (value instanceof Date && model.kind === 'date') return value.toJSON() ?? 'Invalid Date';
  const { kind, dto, union, items } = model;
  const under = (key: string | number, item: unknown): unknown => {
    const mark = run.mark;
    const written = run.full ? null : (writeValue(items!, item, run, serialized) ?? null);
    if (run.mark !== mark) run.under(mark, key);
    return written;
  };
  if (Array.isArray(value) || value instanceof Set) {
    if (kind === 'array') return Array.from(value as Iterable<unknown>, (item, index) => under(index, item));
  } else if (dto) {
    return writeObject(dto, value as Fields, run, serialized);
  } else if (union) {
    const variant = variantOf(union, value as Fields, false);
    if (!variant) return {};
    const sent = (value as Fields)[union.property];
    const tags = union.variants.filter(({ dto }) => dto === variant).map(({ tag }) => tag);
    const tag = { [union.property]: tags.includes(sent) ? sent : tags[0] };
    return { ...tag, ...writeObject(variant, value as Fields, run, serialized), ...tag };
  } else if (kind === 'map') {
    const entries = Object.entries(replacer('', value) as Fields);
    return Object.fromEntries(entries.map(([key, item]) => [key, under(key, item)]));
  }
  return toJson(value, run);
}
