import type { Type } from '@nestjs/common';
import { type Awaitable, isThenable } from '../../utils/async';
import { type Fields, isFields } from '../../utils/objects';
import { type DtoModel, modelsIn, type ValueModel } from '../model/field-model';
import { type PipeRules, unreached } from '../pipe-rules';
import type { InputShape, Reading, ShapeSettings } from '../shape';
import { failureOf, type Path, type Reviver, whenRead } from '../types/reviver';

/** A property that holds a value which only its type describes. */
interface Site {
  object: Fields;
  key: string;
  reviver: Reviver;
  path: Path;
}

/**
 * Adds a last step to the reading of a DTO, for the properties that only the compiler plugin describes: a `Date` inside
 * an interface becomes one, and a class inside a union is read by its own shape. The DTO's validators have run by then,
 * and so have seen what they would see on a route.
 */
export function withRevival(
  model: DtoModel,
  read: InputShape['read'],
  { maxIssues }: ShapeSettings,
  compile: (type: Type<object>) => InputShape,
): InputShape['read'] {
  if (!modelsIn(model).some(({ fields }) => fields.some(({ reviver }) => reviver))) return read;
  // Made on use, since a class may hold itself.
  const shapes = new Map<Type<object>, InputShape>();
  const finish = (reading: Reading, scoped?: PipeRules): Awaitable<Reading> => {
    if (!reading.ok) return reading;
    const readDto = (type: Type<object>, value: Fields): Awaitable<Reading> => {
      if (!shapes.has(type)) shapes.set(type, compile(type));
      return shapes.get(type)!.read(value, scoped && unreached(scoped));
    };
    const sites: Site[] = [];
    findSites(model, reading.value as Fields, sites, []);
    const readings = sites.map(({ object, key, reviver, path }) => reviver.read(object[key], readDto, path));
    return whenRead(readings, (settled) => {
      settled.forEach((one, at) => one.ok && (sites[at].object[sites[at].key] = one.value));
      return failureOf(settled, maxIssues) ?? reading;
    });
  };
  return (args, scoped) => {
    const reading = read(args, scoped);
    return isThenable(reading) ? reading.then((one) => finish(one, scoped)) : finish(reading, scoped);
  };
}

function findSites({ fields }: DtoModel, object: Fields, sites: Site[], path: Path): void {
  for (const { key, name, value, reviver } of fields) {
    if (object[key] == null) continue;
    if (reviver) sites.push({ object, key, reviver, path: [...path, name] });
    else findWithin(value, object[key], sites, [...path, name]);
  }
}

function findWithin({ items, dto, union }: ValueModel, held: unknown, sites: Site[], path: Path): void {
  if (items && (Array.isArray(held) || held instanceof Set || held instanceof Map)) {
    const entries = held instanceof Map ? held : [...held].entries();
    for (const [key, item] of entries) findWithin(items, item, sites, [...path, key as string | number]);
  } else if (isFields(held)) {
    const model = dto ?? union?.variants.find((variant) => held.constructor === variant.dto.type)?.dto;
    if (model) findSites(model, held, sites, path);
  }
}
