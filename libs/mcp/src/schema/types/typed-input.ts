import type { Type } from '@nestjs/common';
import { defined, type Fields } from '../../utils/objects';
import { compileInput } from '../compile';
import { isDtoClass } from '../model/declarations';
import { fieldsOf, rawInput } from '../raw/raw-shape';
import { eachSchema } from '../raw/subschemas';
import type { InputShape, JsonSchema, NamedPart, Reading, ShapeSettings } from '../shape';
import { withBorrowedClasses } from './borrowed';
import { Bundle, classOf, type Marked } from './bundle';
import { BUILT_IN, CLASS } from './emitted';
import { heldSchema } from './held-classes';
import { failureOf, Reviver, whenRead } from './reviver';
import type { StaticType } from './static-types';

/** One argument that a parameter takes by its name. */
export interface TypedPart extends NamedPart {
  /** Without it, the reflected type is `String`, `Number` or `Boolean`. */
  known: StaticType | undefined;
}

/** The DTO class that a type is, unless that is generic or the type is anything else. */
export function dtoOf({ marked: { schema, classes } }: StaticType): Type<object> | undefined {
  return typeof schema[CLASS] === 'number' && !schema.type ? classOf(schema, classes) : undefined;
}

/** Whether a type is a generic DTO class, whose arguments reflection does not know. */
export function isGenericDto({ marked: { schema } }: StaticType): boolean {
  return typeof schema[CLASS] === 'number' && schema.type !== undefined;
}

/** Whether a type is an object, or a union of objects, and so can hold all the arguments. */
export function isObjectType({ marked: { schema } }: StaticType): boolean {
  return objectsIn(schema).length > 0;
}

/** The input of a handler that has one parameter for all the arguments. */
export function wholeInput({ marked }: StaticType, settings: ShapeSettings): InputShape {
  const bundle = bundleFor(settings);
  const anyOf = objectsIn(marked.schema);
  const schema = { ...(anyOf.length === 1 ? anyOf[0] : { type: 'object', anyOf }), $defs: marked.schema.$defs };
  return typedInput(bundle.of(withBorrowedClasses({ ...marked, schema })), bundle.classes, settings);
}

/** The input of a handler that has a parameter for each argument. */
export function namedInput(parts: TypedPart[], settings: ShapeSettings): InputShape {
  const bundle = bundleFor(settings);
  const properties = parts.map((part) => {
    const annotations = defined({ description: part.description, default: part.known?.default });
    return [part.name, { ...bundle.add(withBorrowedClasses(markedOf(part))), ...annotations }] as const;
  });
  const required = [...new Set(parts.filter((part) => part.required).map(({ name }) => name))];
  const root = { type: 'object', properties: Object.fromEntries(properties), ...(required.length > 0 && { required }) };
  return typedInput(bundle.finish(root), bundle.classes, settings);
}

function markedOf({ type, known }: TypedPart): Marked {
  if (!known) return { schema: { type: typeof (type as () => unknown)() }, classes: [] };
  // Reflection also reaches a class that the plugin cannot refer to, such as one from a package.
  const isReflected = isDtoClass(type) && known.marked.schema.type === 'object' && !isGenericDto(known);
  return isReflected ? { schema: { [CLASS]: 0 }, classes: [() => type] } : known.marked;
}

function objectsIn(schema: JsonSchema): JsonSchema[] {
  const branches = ((schema.anyOf ?? [schema]) as JsonSchema[]).filter(({ type }) => type !== 'null');
  const isObject = (one: JsonSchema): boolean =>
    (one.type === 'object' && !one[BUILT_IN]) || CLASS in one || '$ref' in one;
  return branches.every(isObject) ? branches : [];
}

/** A DTO class within a type is described as it would be alone, with its validators. */
function bundleFor(settings: ShapeSettings): Bundle {
  return new Bundle((type, bundle, stated) => heldSchema(compileInput(type, settings).schema, type, bundle, stated));
}

function typedInput(marked: JsonSchema, classes: Type<object>[], settings: ShapeSettings): InputShape {
  if (settings.refuseUnknown) eachSchema(marked, (part) => part.properties && (part.additionalProperties ??= false));
  const reviver = new Reviver(marked, classes);
  const { schema } = reviver;
  const json = rawInput(reviver.checked, settings);
  const shapes = new Map(classes.map((type) => [type, compileInput(type, settings)]));

  // Only a DTO's own reading knows its aliases.
  const normalize = (args: unknown): unknown => {
    const data = json.normalize(args);
    if (shapes.size === 0) return data;
    const copy = structuredClone(data);
    const instance = (index: number, value: Fields): Fields => {
      const read = shapes.get(classes[index])!.normalize(value) as Fields;
      for (const key of Object.keys(value)) if (!Object.hasOwn(read, key)) delete value[key];
      Object.assign(value, read);
      return {};
    };
    reviver.revive(copy, { fail() {}, instance });
    return copy;
  };
  return {
    schema,
    fields: fieldsOf(schema),
    normalize,
    read(args, pipes) {
      const checked = json.read(shapes.size > 0 ? normalize(args) : args) as Reading;
      if (!checked.ok) return checked;
      const reading = reviver.read(checked.value, (type, value) => shapes.get(type)!.read(value, pipes));
      return whenRead([reading], (settled) => failureOf(settled, settings.maxIssues) ?? settled[0]);
    },
  };
}
