import { Logger, type Type } from '@nestjs/common';
import { eachSchema } from '../raw/subschemas';
import type { JsonSchema } from '../shape';
import { BORROWED, BUILT_IN, CLASS } from './emitted';

/** A schema with the plugin's marks, and the classes that they refer to. */
export interface Marked {
  readonly schema: JsonSchema;
  readonly classes: readonly (() => unknown)[];
}

/** Gives the schema of a class. `stated` is what the plugin wrote for this use of a generic one. */
export type ClassSchema = (type: Type<object>, bundle: Bundle, stated?: JsonSchema) => JsonSchema;

/** On a generic class, lists the properties that only its type arguments describe. */
export const GENERIC = 'x-generic';

const DEFINED = '#/$defs/';
/** An entity leads to every other by its relations. Beyond so many classes, the rest take any object. */
const MAX_CLASSES = 30;
/** A definition that is longer than this, as JSON, is referred to and not repeated. */
const MAX_REPEATED = 1000;
/** The classes that a warning has named as beyond that number. */
const announced = new WeakSet<Type<object>>();

/** Makes one schema of a type and of the classes that it names. */
export class Bundle {
  /** The classes that the marks of the finished schema refer to. */
  readonly classes: Type<object>[] = [];
  private readonly definitions = new Map<string, JsonSchema>();
  private readonly names = new Map<Type<object>, string>();
  private readonly undescribed = new Set<Type<object>>();

  constructor(private readonly schemaOf: ClassSchema) {}

  /** The finished schema of a type. */
  of(marked: Marked): JsonSchema {
    return this.finish(this.add(marked));
  }

  /** A copy of a schema that can be part of the bundle, which takes over its definitions. */
  add({ schema, classes }: Marked): JsonSchema {
    const copy = copyOf(schema);
    const defined = Object.entries((copy.$defs ?? {}) as Record<string, JsonSchema>);
    const renamed = new Map(defined.map(([name, definition]) => [name, this.define(name, definition)]));
    const marks: JsonSchema[] = [];
    eachSchema(copy, (part) => {
      const [name, ...rest] = nameIn(part)?.split('/') ?? [];
      if (renamed.has(name)) part.$ref = [`${DEFINED}${renamed.get(name)}`, ...rest].join('/');
      if (typeof part[CLASS] === 'number') marks.push(part);
    });
    // Inner ones first, so that a generic class is given finished arguments.
    for (const part of marks.reverse()) this.link(part, classOf(part, classes));
    delete copy.$defs;
    return copy;
  }

  /** Completes a schema whose parts came from `add`. Only what is recursive, or long and repeated, stays a reference. */
  finish(root: JsonSchema): JsonSchema {
    const { definitions } = this;
    // A map visits what is added to it, so this goes on until no class names a new one.
    for (const [type, name] of this.names) definitions.set(name, this.marked(type, this.schemaOf(type, this)));
    announce([...this.undescribed]);
    for (const [name, definition] of [...definitions].reverse()) {
      const uses = [root, ...definitions.values()].flatMap((schema) => usesOf(name, schema));
      const isWhole = uses.every((use) => nameIn(use) === name) && usesOf(name, definition).length === 0;
      const text = JSON.stringify(definition);
      if (!isWhole || (uses.length > 1 && text.length > MAX_REPEATED)) continue;
      for (const use of uses) inline(use, definition);
      definitions.delete(name);
    }
    const own = definitions.get(nameIn(root) ?? '');
    if (own) inline(root, own);
    // Some clients refuse a schema that names no type.
    const finished = definitions.size > 0 ? { ...root, $defs: Object.fromEntries(definitions) } : root;
    eachSchema(finished, (part) => definitions.get(nameIn(part) ?? '')?.type === 'object' && (part.type = 'object'));
    return finished;
  }

  private link(part: JsonSchema, type: Type<object>): void {
    delete part[CLASS];
    if (part.type) {
      Object.assign(part, this.marked(type, this.schemaOf(type, this, part)));
      return;
    }
    if (!this.names.has(type) && this.names.size < MAX_CLASSES) this.names.set(type, this.define(type.name, {}));
    if (!this.names.has(type)) this.undescribed.add(type);
    Object.assign(part, this.names.has(type) ? { $ref: DEFINED + this.names.get(type)! } : this.marked(type, {}));
  }

  private marked(type: Type<object>, schema: JsonSchema): JsonSchema {
    if (!this.classes.includes(type)) this.classes.push(type);
    return { type: 'object', ...schema, [CLASS]: this.classes.indexOf(type) };
  }

  private define(label: string, schema: JsonSchema): string {
    const base = label.replace(/\W/g, '') || 'Object';
    let name = base;
    for (let count = 2; this.definitions.has(name); count++) name = `${base}${count}`;
    this.definitions.set(name, schema);
    return name;
  }
}

/** The class that a part of a schema stands for. Its file is loaded now, if the app has not loaded it yet. */
export function classOf(part: JsonSchema, classes: Marked['classes']): Type<object> {
  const type = classes[part[CLASS] as number]();
  if (typeof type === 'function') return type as Type<object>;
  throw new Error('a class that its type names is no longer exported where it was. Build the app again');
}

/** A copy of a schema as a client may see it. */
export function withoutMarks(schema: JsonSchema): JsonSchema {
  const copy = copyOf(schema);
  eachSchema(copy, (part) => [BORROWED, BUILT_IN, CLASS, GENERIC].forEach((mark) => delete part[mark]));
  return copy;
}

/** A deep copy. `structuredClone` would make objects of another realm under Jest. */
export function copyOf(schema: JsonSchema): JsonSchema {
  return JSON.parse(JSON.stringify(schema)) as JsonSchema;
}

function announce(undescribed: Type<object>[]): void {
  const news = undescribed.filter((type) => !announced.has(type));
  if (news.length === 0) return;
  for (const type of news) announced.add(type);
  new Logger('Mcp').warn(
    `The type of an argument holds more than ${MAX_CLASSES} classes, so ${news.map(({ name }) => name).join(', ')} ` +
      'will be listed as any object. Use a smaller type, or set the input option.',
  );
}

function nameIn({ $ref }: JsonSchema): string | undefined {
  return typeof $ref === 'string' && $ref.startsWith(DEFINED) ? $ref.slice(DEFINED.length) : undefined;
}

function usesOf(name: string, schema: JsonSchema): JsonSchema[] {
  const uses: JsonSchema[] = [];
  eachSchema(schema, (part) => nameIn(part)?.split('/')[0] === name && uses.push(part));
  return uses;
}

function inline(use: JsonSchema, definition: JsonSchema): void {
  const { $ref, ...annotations } = use;
  for (const key of Object.keys(use)) delete use[key];
  Object.assign(use, copyOf(definition), annotations);
}
