import type { Type } from '@nestjs/common';
import type { JsonSchema } from '../shape';
import { Bundle, type Marked, withoutMarks } from './bundle';
import { type EmittedClass, type EmittedMembers, type EmittedRead, type EmittedType } from './emitted';
import { TYPES_METHOD, TYPES_VERSION } from './emitted';

/** What TypeScript knows of a parameter or a property, as the compiler plugin recorded it. */
export interface StaticType extends Omit<EmittedType, 'schema'> {
  /** The type as JSON Schema that stands alone. It is absent for `any` and `unknown`, and where there is a `problem`. */
  readonly schema: JsonSchema | undefined;
  readonly optional: boolean;
  /** The type as it was recorded. Its schema is empty where the other is absent. */
  readonly marked: Marked;
}

/** What TypeScript knows of a method. */
export interface MethodTypes {
  /** Its doc comment. */
  readonly description: string | undefined;
  readonly parameters: StaticType[];
  /** What it takes from the request itself, where that was recorded. */
  readonly reads?: (Omit<EmittedRead, 'schema'> & { type: StaticType })[];
}

/** What the plugin recorded of a class. */
export interface ClassTypes {
  readonly members: EmittedMembers;
  readonly classes: Marked['classes'];
}

const known = new WeakMap<object, ClassTypes>();
const properties = new WeakMap<ClassTypes, Map<string, StaticType>>();
/** The classes of an app built by SWC that no import can reach. */
const unexported = new Map<string, ClassTypes>();

/** The types of a method of a class, own or inherited. There are none without the compiler plugin. */
export function methodTypesOf(type: Type<object>, key: string): MethodTypes | undefined {
  for (const { members, classes } of typesAlong(type)) {
    const method = members.methods && Object.hasOwn(members.methods, key) ? members.methods[key] : undefined;
    if (!method) continue;
    // A class with `execute` is one tool, and the comment on the class is about that.
    const description = (key === 'execute' ? members.description : undefined) ?? method.description;
    const reads = method.reads?.map(({ schema, ...read }) => ({
      ...read,
      type: staticType({ schema, optional: true }, classes),
    }));
    return { description, parameters: method.parameters.map((one) => staticType(one, classes)), reads };
  }
  return undefined;
}

/** The types of the public properties of a class, own and inherited. There are none without the compiler plugin. */
export function propertyTypesOf(type: Type<object>): ReadonlyMap<string, StaticType> {
  const nearest = typesAlong(type).at(0);
  if (!nearest) return new Map();
  if (!properties.has(nearest)) {
    const entries = Object.entries(nearest.members.properties ?? {});
    properties.set(nearest, new Map(entries.map(([name, one]) => [name, staticType(one, nearest.classes)])));
  }
  return properties.get(nearest)!;
}

/** Whether the compiler plugin has seen this very class. */
export function hasTypes(type: Type<object>): boolean {
  return ownTypesOf(type) !== undefined;
}

/** Whether the compiler plugin has seen a class or any of its ancestors, such as one that a mixin returns. */
export function inheritsTypes(type: Type<object>): boolean {
  return typesAlong(type).length > 0;
}

/** Records the types of a class, or of the one with this name. SWC cannot put them into the class itself. */
export function defineTypes(type: Type<object> | string, types: ClassTypes): void {
  if (typeof type === 'string') unexported.set(type, types);
  else known.set(type, types);
}

/** Gives a class that was made at run time the types of its properties. */
export function definePropertyTypes(type: Type<object>, types: Map<string, StaticType>): void {
  known.set(type, { members: {}, classes: [] });
  properties.set(known.get(type)!, types);
}

/** Throws unless this release can read what the plugin wrote for `subject`. */
export function checkVersion(version: number, subject: string): void {
  if (version === TYPES_VERSION) return;
  throw new Error(
    `${subject} was written by the compiler plugin of a later nestjs-mcp-module (format ${version}). ` +
      'Upgrade the package, or build again with this one',
  );
}

/** A type with each class in it replaced by the types of its properties. Its validators play no part. */
export function structureOf(marked: Marked): JsonSchema {
  return new Bundle((type, bundle, stated) => stated ?? structureOfClass(type, bundle)).of(marked);
}

/** A class as the types of its properties. `prepare` may change one, or leave it out. */
export function structureOfClass(
  type: Type<object>,
  bundle: Bundle,
  prepare: (marked: Marked, name: string) => Marked | undefined = (marked) => marked,
): JsonSchema {
  const required: string[] = [];
  const entries = [...propertyTypesOf(type)].flatMap(([name, { marked, description, optional, problem }]) => {
    const prepared = problem ? undefined : prepare(marked, name);
    if (prepared && !optional) required.push(name);
    return prepared ? [[name, { ...bundle.add(prepared), ...(description && { description }) }] as const] : [];
  });
  return {
    type: 'object',
    ...(entries.length > 0 && { properties: Object.fromEntries(entries) }),
    ...(required.length > 0 && { required }),
  };
}

function ownTypesOf(type: Type<object>): ClassTypes | undefined {
  if (!known.has(type) && Object.hasOwn(type, TYPES_METHOD)) {
    const { version, members, classes } = (type as unknown as Record<string, () => EmittedClass>)[TYPES_METHOD]();
    checkVersion(version, `The record of ${type.name}'s types`);
    known.set(type, { members: JSON.parse(members) as EmittedMembers, classes });
  }
  return known.get(type) ?? unexported.get(type.name);
}

/** The types of a class and of its ancestors, the nearest first. */
function typesAlong(type: unknown): ClassTypes[] {
  if (typeof type !== 'function' || !type.prototype) return [];
  const found = ownTypesOf(type as Type<object>);
  return [...(found ? [found] : []), ...typesAlong(Object.getPrototypeOf(type))];
}

function staticType({ schema, optional = false, ...rest }: EmittedType, classes: Marked['classes']): StaticType {
  const marked = { schema: schema ?? {}, classes };
  let plain: JsonSchema | undefined;
  return {
    ...rest,
    optional,
    marked,
    // Made on use, because it loads the classes that the type names.
    get schema() {
      return schema && (plain ??= withoutMarks(structureOf(marked)));
    },
  };
}
