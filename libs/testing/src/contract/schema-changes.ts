import type { JsonSchema } from '../../../mcp/src';
import { isFields, resolvePointer } from '../../../mcp/src/internal';
import { coversType, stricterKeywords } from './keyword-changes';

/** A change to a schema that can break a caller. */
export interface SchemaChange {
  path: string;
  change: string;
}

type Pair = [before: JsonSchema, after: JsonSchema];

const NOTHING: JsonSchema = { not: {} };
const ANYTHING: JsonSchema = {};

/**
 * What a caller who knows `before` can run into. Input breaks when it takes less than it did; output, when it may hold
 * what it did not promise, or lacks what it did.
 */
export function schemaChanges(side: 'input' | 'output', before: JsonSchema, after: JsonSchema): SchemaChange[] {
  return new Comparison(side === 'input', [before, after]).compare(before, after, side);
}

class Comparison {
  /** The pairs that are being compared further up the stack, so that a recursive type does not loop. */
  private readonly open: Pair[] = [];

  constructor(
    private readonly isInput: boolean,
    private readonly roots: Pair,
  ) {}

  compare(given: unknown, found: unknown, path: string): SchemaChange[] {
    const [before, after] = [given, found].map((value, side) => targetOf(schemaOf(value), this.roots[side]));
    if (this.open.some((pair) => pair[0] === before && pair[1] === after)) return [];
    this.open.push([before, after]);
    const [senders, receivers] = this.directed([branchesOf(before, this.roots[0]), branchesOf(after, this.roots[1])]);
    // Each branch of the sender needs a branch of the receiver that accepts it. If none does, the closest is reported.
    const changes = senders.flatMap((sender) => {
      const candidates = receivers.filter((receiver) => coversType(sender, receiver));
      const misses = (candidates.length > 0 ? candidates : receivers).map((receiver) =>
        this.compareBranches(...this.directed([sender, receiver]), path),
      );
      if (candidates.length > 0 || (senders.length === 1 && receivers.length === 1)) {
        return misses.sort((a, b) => a.length - b.length)[0];
      }
      return [
        { path, change: `${this.isInput ? 'no longer takes' : 'may now be'} ${show(sender.type ?? 'any type')}` },
      ];
    });
    this.open.pop();
    return changes;
  }

  /** Turns [before, after] into [sender, receiver], or back. Old callers send input, and the new server sends output. */
  private directed<T>([first, second]: [T, T]): [T, T] {
    return this.isInput ? [first, second] : [second, first];
  }

  private compareBranches(before: JsonSchema, after: JsonSchema, path: string): SchemaChange[] {
    const [sender, receiver] = this.directed([before, after]);
    const keywords = stricterKeywords(sender, receiver);
    const changes = keywords.map((key) => ({
      path,
      change: `${key} was ${show(before[key])}, and is ${show(after[key])}`,
    }));
    if (keywords.includes('type')) return changes;
    const items = (before.items ?? after.items) ? this.compare(before.items, after.items, `${path}[]`) : [];
    return [...changes, ...items, ...this.compareProperties(before, after, path)];
  }

  private compareProperties(before: JsonSchema, after: JsonSchema, path: string): SchemaChange[] {
    const [had, has] = [before, after].map(({ properties }) => new Map(Object.entries(properties ?? {})));
    const [sender, receiver] = this.directed([before, after]);
    const changes: SchemaChange[] = [];
    const note = (name: string, change: string): void => void changes.push({ path: `${path}.${name}`, change });
    for (const [name, schema] of had) {
      if (has.has(name)) changes.push(...this.compare(schema, has.get(name), `${path}.${name}`));
      else note(name, 'was removed');
    }
    for (const name of requiredOf(receiver)) {
      const isGone = had.has(name) && !has.has(name);
      if (!isGone && !requiredOf(sender).includes(name))
        note(name, this.isInput ? 'is now required' : 'may now be missing');
    }
    if (receiver.additionalProperties === false) {
      if (sender.additionalProperties !== false) note('*', this.isInput ? 'is now refused' : 'may now be present');
      else if (!this.isInput)
        for (const name of has.keys()) if (!had.has(name)) note(name, 'is new in a closed object');
    } else if (isFields(receiver.additionalProperties) && sender.additionalProperties !== false) {
      changes.push(...this.compare(before.additionalProperties, after.additionalProperties, `${path}.*`));
    }
    return changes;
  }
}

/** The alternatives of a schema, each with one type and the keywords that stand beside the union or reference. */
function branchesOf(schema: JsonSchema, root: JsonSchema, followed: string[] = []): JsonSchema[] {
  const { $ref, ...beside } = schema;
  if (typeof $ref === 'string') {
    if (followed.includes($ref)) return [beside];
    return branchesOf({ ...schemaOf(resolve($ref, root)), ...beside }, root, [...followed, $ref]);
  }
  const key = ['anyOf', 'oneOf'].find((name) => Array.isArray(schema[name]));
  if (!key) return Array.isArray(schema.type) ? schema.type.map((type: unknown) => ({ ...schema, type })) : [schema];
  const { [key]: union, ...common } = schema;
  return (union as unknown[])
    .flatMap((branch) => branchesOf(schemaOf(branch), root, followed))
    .flatMap((branch) => {
      const properties = { ...(common.properties as object), ...(branch.properties as object) };
      const required = [...new Set([...requiredOf(common), ...requiredOf(branch)])];
      return branchesOf({ ...common, ...branch, properties, required }, root, followed);
    });
}

/** What a bare reference stands for, so that a change in a recursive type is reported once. */
function targetOf(schema: JsonSchema, root: JsonSchema): JsonSchema {
  const isBare =
    typeof schema.$ref === 'string' && Object.keys(schema).every((key) => key === '$ref' || key === 'type');
  return isBare ? schemaOf(resolve(schema.$ref as string, root)) : schema;
}

/** A reference that is no JSON Pointer into the same schema can only be compared by its text. */
function resolve(ref: string, root: JsonSchema): unknown {
  const target = resolvePointer(root, ref);
  return target === undefined ? { allOf: [{ $ref: ref }] } : target;
}

function schemaOf(value: unknown): JsonSchema {
  return isFields(value) ? value : value === false ? NOTHING : ANYTHING;
}

function requiredOf({ required }: JsonSchema): string[] {
  return Array.isArray(required) ? (required as string[]) : [];
}

function show(value: unknown): string {
  return value === undefined ? 'not set' : typeof value === 'string' ? value : JSON.stringify(value);
}
