import type { Type } from '@nestjs/common';
import { isFields } from '../../utils/objects';
import { declarationsOf, hasValidators } from '../model/declarations';
import { eachSchema } from '../raw/subschemas';
import type { JsonSchema } from '../shape';
import { withBorrowedClasses } from './borrowed';
import { Bundle, classOf, GENERIC, type Marked } from './bundle';
import { BORROWED, CLASS } from './emitted';
import { Reviver } from './reviver';
import { propertyTypesOf, structureOfClass } from './static-types';

/** Gives the schema that a DTO class has alone, with its validators. */
export type DtoSchema = (type: Type<object>) => JsonSchema;

/** The classes whose schema is being made. `@Type` can lead back to one where no type does. */
const open = new Set<Type<object>>();

/** Describes a DTO class within a type. `stated` is what the type says of this use of it. */
export function heldSchema(own: JsonSchema, type: Type<object>, bundle: Bundle, stated?: JsonSchema): JsonSchema {
  const schema = bundle.add({ schema: own, classes: [] });
  if (!stated) return schema;
  const [declared, typed] = [schema, stated].map(({ properties }) => (properties ?? {}) as Record<string, JsonSchema>);
  // After a transform, the type is not what was sent.
  const isTransformed = (key: string): boolean =>
    declarationsOf(type).some(({ property, transforms }) => property === key && transforms.length > 0);
  const generic = Object.keys(declared).filter(
    (key) => Object.hasOwn(typed, key) && isVague(declared[key]) && !isTransformed(key),
  );
  for (const key of generic) {
    const { anyOf, ...constraints } = declared[key];
    declared[key] = { ...constraints, ...typed[key] };
  }
  // A type that borrows from a class may ask for what that leaves optional.
  const lists = [schema.required, BORROWED in stated && stated.required].filter(Array.isArray) as string[][];
  const required = [...new Set(lists.flat())].filter((key) => Object.hasOwn(declared, key));
  return { ...schema, required: required.length > 0 ? required : undefined, [GENERIC]: generic };
}

/** Reads a DTO's property that only its type describes. A class in it that has validators is read as it is alone. */
export function propertyReviver(marked: Marked, schemaOf: DtoSchema): Reviver {
  const bundle: Bundle = new Bundle((type, _, stated) => {
    const isChecked = hasValidators(type);
    if (!isChecked || open.has(type) || leadsToCycle(type)) {
      // Where a class has validators, a property without any is no argument.
      const taken = isChecked ? declarationsOf(type).filter(({ implicit }) => !implicit) : undefined;
      const takes = (name: string): boolean => taken?.some(({ property }) => property === name) ?? true;
      return (
        stated ?? structureOfClass(type, bundle, (one, name) => (takes(name) ? withBorrowedClasses(one) : undefined))
      );
    }
    open.add(type);
    try {
      return heldSchema(schemaOf(type), type, bundle, stated);
    } finally {
      open.delete(type);
    }
  });
  const schema = bundle.of(withBorrowedClasses(marked));
  eachSchema(schema, (part) => {
    if (typeof part[CLASS] === 'number' && !hasValidators(bundle.classes[part[CLASS]])) delete part[CLASS];
  });
  return new Reviver(schema, bundle.classes);
}

/** The own schemas of such classes would hold each other without end. They are listed by their types, and still read. */
function leadsToCycle(type: Type<object>, way = new Set<unknown>(), cleared = new Set<unknown>()): boolean {
  if (way.has(type) || cleared.has(type)) return way.has(type);
  way.add(type);
  const held: Type<object>[] = [];
  for (const { marked } of propertyTypesOf(type).values()) {
    const { schema, classes } = withBorrowedClasses(marked);
    eachSchema(schema, (part) => typeof part[CLASS] === 'number' && held.push(classOf(part, classes)));
  }
  if (held.some((one) => leadsToCycle(one, way, cleared))) return true;
  way.delete(type);
  cleared.add(type);
  return false;
}

function isVague({ type, items, properties, $ref }: JsonSchema): boolean {
  if (type === 'array') return !isFields(items) || isVague(items);
  return type === undefined || (type === 'object' && !properties && !$ref);
}
