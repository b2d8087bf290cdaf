import { type Awaitable, ignore, isThenable } from '../../utils/async';
import { type Fields, isFields } from '../../utils/objects';
import { type DtoModel, modelsIn, type ValueModel } from '../model/field-model';
import type { InputShape, Reading } from '../shape';

/**
 * Adds a last step to the reading of a DTO, for the properties that only the compiler plugin describes: a `Date` inside
 * an interface becomes one. The validators have run by then, and so have seen what they would see on a route.
 */
export function withRevival(model: DtoModel, read: InputShape['read']): InputShape['read'] {
  if (!modelsIn(model).some(({ fields }) => fields.some(({ reviver }) => reviver))) return read;
  const finish = (reading: Reading): Reading => {
    if (reading.ok) reviveObject(model, reading.value as Fields);
    return reading;
  };
  return (...args): Awaitable<Reading> => {
    const reading = read(...args);
    return isThenable(reading) ? reading.then(finish) : finish(reading);
  };
}

function reviveObject({ fields }: DtoModel, object: Fields): void {
  for (const { key, value, reviver } of fields) {
    const held = object[key];
    if (held == null) continue;
    if (reviver) object[key] = reviver.revive(held, { fail: ignore });
    else reviveWithin(value, held);
  }
}

function reviveWithin({ items, dto, union }: ValueModel, held: unknown): void {
  if (items && (Array.isArray(held) || held instanceof Set || held instanceof Map)) {
    for (const item of held.values()) reviveWithin(items, item);
  } else if (isFields(held)) {
    const model = dto ?? union?.variants.find((variant) => held.constructor === variant.dto.type)?.dto;
    if (model) reviveObject(model, held);
  }
}
