import type { Type } from '@nestjs/common';
import { type Awaitable, isThenable } from '../../utils/async';
import { defined, type Fields, isFields } from '../../utils/objects';
import { compileInput } from '../compile';
import { declarationsOf, isDtoClass } from '../model/declarations';
import { fieldsOf, rawInput } from '../raw/raw-shape';
import { eachSchema } from '../raw/subschemas';
import type { InputShape, Issue, JsonSchema, NamedPart, Reading, ShapeSettings } from '../shape';
import { Bundle, classOf, GENERIC, type Marked, withoutMarks } from './bundle';
import { BUILT_IN, CLASS } from './emitted';
import { type Path, pathText, Reviver } from './reviver';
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
  return typedInput(bundle.of({ ...marked, schema }), bundle.classes, settings);
}

/** The input of a handler that has a parameter for each argument. */
export function namedInput(parts: TypedPart[], settings: ShapeSettings): InputShape {
  const bundle = bundleFor(settings);
  const properties = parts.map((part) => {
    const annotations = defined({ description: part.description, default: part.known?.default });
    return [part.name, { ...bundle.add(markedOf(part)), ...annotations }] as const;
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
  return new Bundle((type, bundle, stated) => {
    const schema = bundle.add({ schema: compileInput(type, settings).schema, classes: [] });
    if (!stated) return schema;
    const [declared, typed] = [schema, stated].map(
      ({ properties }) => (properties ?? {}) as Record<string, JsonSchema>,
    );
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
    return { required: undefined, ...schema, [GENERIC]: generic };
  });
}

function isVague({ type, items, properties, $ref }: JsonSchema): boolean {
  if (type === 'array') return !isFields(items) || isVague(items);
  return type === undefined || (type === 'object' && !properties && !$ref);
}

function typedInput(marked: JsonSchema, classes: Type<object>[], settings: ShapeSettings): InputShape {
  eachSchema(marked, (part) => {
    if (typeof part[CLASS] === 'string') throw new Error(unreachable(part[CLASS]));
    if (settings.refuseUnknown && part.properties) part.additionalProperties ??= false;
  });
  const schema = withoutMarks(marked);
  const reviver = new Reviver(marked);
  const json = rawInput(reviver.checked, settings);
  const shapes = classes.map((type) => compileInput(type, settings));

  const build = (data: unknown, readings: Reading[]): Reading => {
    const issues: Issue[] = [];
    let truncated = false;
    const fail = (path: Path, message: string, inner = ''): void =>
      void issues.push({ path: pathText(path, inner), message });
    let next = 0;
    const instance = (_index: number, _value: Fields, path: Path): unknown => {
      const reading = readings[next++];
      if (reading.ok) return reading.value;
      truncated ||= reading.truncated;
      for (const issue of reading.issues) fail(path, issue.message, issue.path);
      return {};
    };
    const value = reviver.revive(data, { fail, instance });
    if (issues.length === 0) return { ok: true, value };
    const { maxIssues } = settings;
    return { ok: false, issues: issues.slice(0, maxIssues), truncated: truncated || issues.length > maxIssues };
  };
  // Only a DTO's own reading knows its aliases.
  const normalize = (args: unknown): unknown => {
    const data = json.normalize(args);
    if (shapes.length === 0) return data;
    const copy = structuredClone(data);
    const instance = (index: number, value: Fields): Fields => {
      const read = shapes[index].normalize(value) as Fields;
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
      const checked = json.read(shapes.length > 0 ? normalize(args) : args) as Reading;
      if (!checked.ok) return checked;
      // A validator may be asynchronous, so a first walk starts the reading of each DTO and a second takes the results.
      const readings: Awaitable<Reading>[] = [];
      const instance = (index: number, value: Fields): Fields => (readings.push(shapes[index].read(value, pipes)), {});
      if (shapes.length > 0) reviver.revive(checked.value, { fail() {}, instance });
      if (!readings.some(isThenable)) return build(checked.value, readings as Reading[]);
      return Promise.all(readings.map(async (one) => one)).then((settled) => build(checked.value, settled));
    },
  };
}

function unreachable(name: string): string {
  return (
    `its arguments hold the class ${name}, which the compiled code cannot refer to, so no instance can be made and ` +
    'no validator run. Export it from a file that is in no cycle of imports, or name it with @Type in a DTO class'
  );
}
