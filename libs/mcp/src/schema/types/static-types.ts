import type { Type } from '@nestjs/common';
import { own } from '../json';
import { eachSchema } from '../raw/subschemas';
import type { JsonSchema } from '../shape';
import { BUILT_IN, CLASS, type EmittedClass, type EmittedMembers, type EmittedType } from './emitted';
import { TYPES_METHOD, TYPES_VERSION } from './emitted';

/** What TypeScript knows of a parameter or a property, as the compiler plugin recorded it. */
export interface StaticType extends Omit<EmittedType, 'schema'> {
  /** The type as JSON Schema that stands alone. It is absent for `any` and `unknown`, and where there is a `problem`. */
  readonly schema: JsonSchema | undefined;
  readonly optional: boolean;
  /** The schema with the plugin's marks, and the classes that they refer to. */
  readonly emitted: { schema: JsonSchema | undefined; classes: (() => unknown)[] };
}

/** What TypeScript knows of a method. */
export interface MethodTypes {
  /** Its doc comment. */
  readonly description: string | undefined;
  readonly parameters: StaticType[];
}

interface ClassTypes {
  members: EmittedMembers;
  classes: EmittedClass['classes'];
  properties?: Map<string, StaticType>;
}

const known = new WeakMap<object, ClassTypes>();

/** The types of a method of a class, own or inherited. There are none without the compiler plugin. */
export function methodTypesOf(type: Type<object>, key: string): MethodTypes | undefined {
  for (const { members, classes } of typesAlong(type)) {
    const method = members.methods && Object.hasOwn(members.methods, key) ? members.methods[key] : undefined;
    if (!method) continue;
    return { description: method.description, parameters: method.parameters.map((one) => staticType(one, classes)) };
  }
  return undefined;
}

/** The types of the public properties of a class, own and inherited. There are none without the compiler plugin. */
export function propertyTypesOf(type: Type<object>): ReadonlyMap<string, StaticType> {
  const [nearest] = typesAlong(type);
  if (!nearest) return new Map();
  const entries = Object.entries(nearest.members.properties ?? {});
  return (nearest.properties ??= new Map(entries.map(([name, one]) => [name, staticType(one, nearest.classes)])));
}

/** The doc comment of a class. */
export function classDescriptionOf(type: Type<object>): string | undefined {
  return ownTypesOf(type)?.members.description;
}

/** Whether the compiler plugin has seen this very class. */
export function hasTypes(type: Type<object>): boolean {
  return known.has(type) || Object.hasOwn(type, TYPES_METHOD);
}

/** Records the types of a class that was compiled by SWC, where the plugin writes them to a file of their own. */
export function defineTypes(type: Type<object>, { version, members, classes }: EmittedClass): void {
  if (version !== TYPES_VERSION) {
    throw new Error(
      `${type.name} was compiled by the plugin of a later nestjs-mcp-module (format ${version}). Upgrade the package, or build again`,
    );
  }
  known.set(type, { members: JSON.parse(members) as EmittedMembers, classes });
}

function ownTypesOf(type: Type<object>): ClassTypes | undefined {
  if (!known.has(type) && Object.hasOwn(type, TYPES_METHOD)) {
    defineTypes(type, (type as unknown as Record<string, () => EmittedClass>)[TYPES_METHOD]());
  }
  return known.get(type);
}

/** The types of a class and of its ancestors, the nearest first. */
function typesAlong(type: unknown): ClassTypes[] {
  if (typeof type !== 'function' || !type.prototype) return [];
  const found = ownTypesOf(type as Type<object>);
  return [...(found ? [found] : []), ...typesAlong(Object.getPrototypeOf(type))];
}

function staticType({ schema, optional = false, ...rest }: EmittedType, classes: (() => unknown)[]): StaticType {
  let plain: JsonSchema | undefined;
  return {
    ...rest,
    optional,
    emitted: { schema, classes },
    // Made on use, because it loads the classes that the type names.
    get schema() {
      return schema && (plain ??= withoutMarks(schema));
    },
  };
}

function withoutMarks(schema: JsonSchema): JsonSchema {
  const copy = JSON.parse(JSON.stringify(schema)) as JsonSchema;
  eachSchema(copy, (part) => [BUILT_IN, CLASS].forEach((mark) => own(part, mark) !== undefined && delete part[mark]));
  return copy;
}
