import { type Awaitable, isThenable } from '../../utils/async';
import { type Fields, isFields } from '../../utils/objects';
import { type DtoModel, modelsIn, type ValueModel } from '../model/field-model';
import type { InputShape, Issue, Reading, ShapeSettings } from '../shape';
import { type Path, pathText, type Revival } from '../types/reviver';

/**
 * Adds a last step to the reading of a DTO, for the properties that only the compiler plugin describes: a `Date` inside
 * an interface becomes one. The validators have run by then, and so have seen what they would see on a route.
 */
export function withRevival(
  model: DtoModel,
  read: InputShape['read'],
  { maxIssues }: ShapeSettings,
): InputShape['read'] {
  if (!modelsIn(model).some(({ fields }) => fields.some(({ reviver }) => reviver))) return read;
  const finish = (reading: Reading): Reading => {
    if (!reading.ok) return reading;
    const issues: Issue[] = [];
    const fail: Revival['fail'] = (path, message) => void issues.push({ path: pathText(path), message });
    reviveObject(model, reading.value as Fields, { fail }, []);
    if (issues.length === 0) return reading;
    return { ok: false, issues: issues.slice(0, maxIssues), truncated: issues.length > maxIssues };
  };
  return (...args): Awaitable<Reading> => {
    const reading = read(...args);
    return isThenable(reading) ? reading.then(finish) : finish(reading);
  };
}

function reviveObject({ fields }: DtoModel, object: Fields, revival: Revival, path: Path): void {
  for (const { key, name, value, reviver } of fields) {
    const held = object[key];
    if (held == null) continue;
    if (reviver) object[key] = reviver.revive(held, revival, undefined, [...path, name]);
    else reviveWithin(value, held, revival, [...path, name]);
  }
}

function reviveWithin({ items, dto, union }: ValueModel, held: unknown, revival: Revival, path: Path): void {
  if (items && (Array.isArray(held) || held instanceof Set || held instanceof Map)) {
    const entries = held instanceof Map ? held : [...held].entries();
    for (const [key, item] of entries) reviveWithin(items, item, revival, [...path, key as string | number]);
  } else if (isFields(held)) {
    const model = dto ?? union?.variants.find((variant) => held.constructor === variant.dto.type)?.dto;
    if (model) reviveObject(model, held, revival, path);
  }
}
