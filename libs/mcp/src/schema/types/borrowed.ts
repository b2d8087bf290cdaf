// `Partial<Dto>`, `Pick<Dto, …>` and `Dto & Extra` are no classes, and decorators need one. This makes the class that
// `PartialType` and its kin would have made.
import type { Type } from '@nestjs/common';
import { getMetadataStorage, IsOptional, type MetadataStorage } from 'class-validator';
import { declarationsOf } from '../model/declarations';
import { type Store, transformerStorageOf } from '../model/transformer-storage';
import { MCP_PROPERTY, type PropertyOptions } from '../property-options';
import { eachSchema } from '../raw/subschemas';
import type { JsonSchema } from '../shape';
import { classOf, copyOf, type Marked } from './bundle';
import { BORROWED, CLASS } from './emitted';
import { definePropertyTypes, propertyTypesOf, type StaticType } from './static-types';

type Metadata = Parameters<MetadataStorage['addValidationMetadata']>[0];

/** The libraries keep a class for good, so each is made once. */
const made = new WeakMap<object, Map<string, Type<object> | undefined>>();

/** A type in which each object that borrows decorated properties has become a class with those decorators. */
export function withBorrowedClasses(marked: Marked): Marked {
  const [schema, classes] = [copyOf(marked.schema), [...marked.classes]];
  const known = made.get(marked.classes) ?? new Map<string, Type<object> | undefined>();
  made.set(marked.classes, known);
  eachSchema(schema, (part) => {
    if (!part[BORROWED]) return;
    const unreachable = Object.values(part[BORROWED]).find((owner) => typeof owner === 'string');
    if (unreachable) return void (part[CLASS] = unreachable);
    const key = JSON.stringify([part[BORROWED], Object.keys(part.properties!), part.required]);
    if (!known.has(key)) known.set(key, classFor(part, marked.classes));
    const type = known.get(key);
    if (type) part[CLASS] = classes.push(() => type) - 1;
  });
  return { schema, classes };
}

function classFor(part: JsonSchema, classes: Marked['classes']): Type<object> | undefined {
  const borrowed = Object.entries(part[BORROWED] as Record<string, number>).flatMap(([property, index]) => {
    const owner = classOf({ [CLASS]: index }, classes);
    const declaration = declarationsOf(owner).find((one) => one.property === property);
    return declaration && (declaration.validations.length > 0 || declaration.annotated)
      ? { owner, ...declaration }
      : [];
  });
  if (borrowed.length === 0) return undefined;

  const target = Object.defineProperty(class {}, 'name', { value: borrowed[0].owner.name });
  const storage = transformerStorageOf(target);
  const types = new Map<string, StaticType>();
  const validate = (metadata: object): void =>
    getMetadataStorage().addValidationMetadata({ groups: [], ...metadata, target } as unknown as Metadata);
  for (const propertyName of Object.keys(part.properties!)) {
    const one = borrowed.find(({ property }) => property === propertyName);
    const optional = !((part.required ?? []) as string[]).includes(propertyName);
    const record = <T>(store: Store<T>, entry: T | undefined): unknown =>
      entry && store.set(target, (store.get(target) ?? new Map<string, T>()).set(propertyName, entry));
    // The class only has to let the other properties through. Their types judge them.
    const options: PropertyOptions = one?.options ?? { nullable: true };
    validate({ type: MCP_PROPERTY, propertyName, constraints: [options] });
    Reflect.defineMetadata('design:type', one?.reflected ?? Object, target.prototype, propertyName);
    if (optional || !one) IsOptional({ always: true })(target.prototype, propertyName);
    if (!one) continue;
    one.validations.forEach(validate);
    record(storage._typeMetadatas, one.type);
    const entryOf = (options?: object) => options && { target, propertyName, options };
    record(storage._exposeMetadatas, entryOf(one.expose));
    record(storage._excludeMetadatas, entryOf(one.exclude));
    record(storage._transformMetadatas, one.transforms.length > 0 ? one.transforms.toReversed() : undefined);
    const type = propertyTypesOf(one.owner).get(propertyName);
    if (type) types.set(propertyName, type);
  }
  definePropertyTypes(target, types);
  return target;
}
