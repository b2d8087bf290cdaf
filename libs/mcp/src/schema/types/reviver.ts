import { type Fields, isFields } from '../../utils/objects';
import { isPlain, jsonType } from '../json';
import { checkerOf } from '../raw/ajv';
import { eachSchema, resolvePointer } from '../raw/subschemas';
import { dateOf } from '../read/leniency';
import { Run } from '../read/run';
import type { JsonSchema } from '../shape';
import { copyOf, GENERIC, withoutMarks } from './bundle';
import { BUILT_IN, CLASS } from './emitted';

/** The keys that lead to a part of a value. */
export type Path = (string | number)[];

/** What a walk over one value needs from its caller. */
export interface Revival {
  /** Is told of text that should have been a date. */
  fail(path: Path, message: string): void;
  /** Makes an instance of the class with this number. Without it, the value stays plain data. */
  instance?(index: number, value: Fields, path: Path): unknown;
}

const FIRST_ISSUE = { refuseUnknown: false, maxIssues: 1 };

/** Makes checked JSON what its TypeScript type says: with dates, sets, maps and instances, and no unknown property. */
export class Reviver {
  /** What the JSON has to satisfy first. Dates are left to `revive`, which also reads a day without a time. */
  readonly checked: JsonSchema;
  private readonly branches = new WeakMap<JsonSchema, JsonSchema>();

  constructor(private readonly root: JsonSchema) {
    this.checked = checkable(root);
  }

  revive(value: unknown, revival: Revival, schema = this.root, path: Path = []): unknown {
    if (typeof schema.$ref === 'string') schema = resolvePointer(this.root, schema.$ref) as JsonSchema;
    if (typeof value === 'string' && schema[BUILT_IN] === 'Date') {
      const date = dateOf(value);
      if (!date) revival.fail(path, 'must be a date, or a date and time with its zone, as in 2030-01-31T09:00:00Z');
      return date ?? value;
    }
    if (typeof value !== 'string' && (typeof value !== 'object' || value === null)) return value;
    if (schema.anyOf && schema[CLASS] === undefined) {
      const branch = this.branchOf(schema.anyOf as JsonSchema[], value);
      return branch ? this.revive(value, revival, branch, path) : value;
    }
    const inner = (item: unknown, part: unknown, key: string | number): unknown =>
      isFields(part) ? this.revive(item, revival, part, [...path, key]) : item;
    // A DTO's reader has made the set or the map already where reflection names it.
    if (value instanceof Set) value = [...value];
    else if (value instanceof Map) value = Object.fromEntries(value);
    if (Array.isArray(value)) {
      const fixed = (schema.prefixItems ?? []) as JsonSchema[];
      const items = value.map((item, index) => inner(item, fixed[index] ?? schema.items, index));
      return schema[BUILT_IN] === 'Set' ? new Set(items) : items;
    }
    if (!isFields(value) || !isPlain(value)) return value;

    const properties = schema.properties as Fields | undefined;
    if (typeof schema[CLASS] === 'number' && revival.instance) {
      const instance = revival.instance(schema[CLASS], value, path) as Fields;
      const generic = ((schema[GENERIC] ?? []) as string[]).filter((key) => Object.hasOwn(value, key));
      return Object.assign(
        instance,
        Object.fromEntries(generic.map((key) => [key, inner(value[key], properties![key], key)])),
      );
    }
    const entries = Object.entries(value).flatMap(([key, item]) => {
      if (properties && Object.hasOwn(properties, key)) return [[key, inner(item, properties[key], key)] as const];
      return properties && !schema.additionalProperties
        ? []
        : [[key, inner(item, schema.additionalProperties, key)] as const];
    });
    return schema[BUILT_IN] === 'Map' ? new Map(entries) : Object.fromEntries(entries);
  }

  /** Of the branches that admit a value, the one that knows most of its properties, so that the fewest are dropped. */
  private branchOf(branches: JsonSchema[], value: string | object): JsonSchema | undefined {
    const type = jsonType(value);
    const candidates = branches.filter((branch) => (branch.type ?? type) === type);
    if (candidates.length < 2) return candidates.at(0);
    const known = (branch: JsonSchema): number => {
      const { properties, additionalProperties } = (
        typeof branch.$ref === 'string' ? resolvePointer(this.root, branch.$ref) : branch
      ) as JsonSchema;
      const keys = isFields(value) ? Object.keys(value) : [];
      return properties && !additionalProperties
        ? keys.filter((key) => Object.hasOwn(properties, key)).length
        : keys.length;
    };
    return candidates.toSorted((a, b) => known(b) - known(a)).find((branch) => this.admits(branch, value));
  }

  private admits(branch: JsonSchema, value: unknown): boolean {
    if (!this.branches.has(branch)) this.branches.set(branch, checkable({ ...branch, $defs: this.root.$defs }));
    const run = new Run(FIRST_ISSUE);
    checkerOf(this.branches.get(branch)!)(value, run);
    return run.mark === 0;
  }
}

function checkable(schema: JsonSchema): JsonSchema {
  const copy = copyOf(schema);
  eachSchema(copy, (part) => part.format === 'date-time' && delete part.format);
  return withoutMarks(copy);
}
