import { type Fields, isFields } from '../../utils/objects';
import { joinPath } from '../issues';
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
  /** Is told of text that should have been a date, and of a property that a union would lose. */
  fail(path: Path, message: string): void;
  /** Makes an instance of the class with this number. Without it, the value stays plain data. */
  instance?(index: number, value: Fields, path: Path): unknown;
}

/** A path as an issue shows it, with the text of a further one after it. */
export function pathText(path: Path, inner = ''): string {
  return path.reduceRight<string>((rest, key) => joinPath(key, rest), inner);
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
    schema = this.resolved(schema);
    if (typeof value === 'string' && schema[BUILT_IN] === 'Date') {
      const date = dateOf(value);
      if (!date) revival.fail(path, 'must be a date, or a date and time with its zone, as in 2030-01-31T09:00:00Z');
      return date ?? value;
    }
    if (typeof value !== 'string' && (typeof value !== 'object' || value === null)) return value;
    if (schema.anyOf && schema[CLASS] === undefined) {
      return this.reviveUnion(value, revival, schema.anyOf as JsonSchema[], path);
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

  /** A property that only another branch has is kept if the value fits that one too, and is an issue if it does not. */
  private reviveUnion(value: string | object, revival: Revival, branches: JsonSchema[], path: Path): unknown {
    const chosen = this.branchOf(branches, value);
    if (!chosen) return value;
    const revived = this.revive(value, revival, chosen, path);
    const { properties, additionalProperties } = this.resolved(chosen);
    if (!isFields(value) || !isFields(properties) || additionalProperties || !isPlain(value)) return revived;
    for (const key of Object.keys(value).filter((one) => !Object.hasOwn(properties, one))) {
      const others = branches.filter((branch) => {
        const declared = this.propertiesOf(branch);
        return Object.hasOwn(declared, key) && !hasOtherTag(declared, properties, value);
      });
      if (others.length === 0) continue;
      // The validators of a class run on a whole instance, so it cannot lend one property.
      const fitting = others.find((branch) => !(CLASS in this.resolved(branch)) && this.admits(branch, value));
      const at = [...path, key];
      if (fitting) (revived as Fields)[key] = this.revive(value[key], revival, this.propertiesOf(fitting)[key], at);
      else revival.fail(at, 'has a value that its schema refuses, or does not go with the other properties');
    }
    return revived;
  }

  private resolved(schema: JsonSchema): JsonSchema {
    return typeof schema.$ref === 'string' ? (resolvePointer(this.root, schema.$ref) as JsonSchema) : schema;
  }

  private propertiesOf(schema: JsonSchema): Record<string, JsonSchema> {
    return (this.resolved(schema).properties ?? {}) as Record<string, JsonSchema>;
  }

  /** Of the branches that admit a value, the one that knows most of its properties, so that the fewest are dropped. */
  private branchOf(branches: JsonSchema[], value: string | object): JsonSchema | undefined {
    const type = jsonType(value);
    const candidates = branches.filter((branch) => (branch.type ?? type) === type);
    if (candidates.length < 2) return candidates.at(0);
    const known = (branch: JsonSchema): number => {
      const { properties, additionalProperties } = this.resolved(branch);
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

/** Whether a value's discriminator, which the chosen branch has too, says that another branch was not meant. */
function hasOtherTag(other: Record<string, JsonSchema>, chosen: Fields, value: Fields): boolean {
  return Object.entries(other).some(
    ([key, { enum: tags }]) =>
      Array.isArray(tags) && Object.hasOwn(chosen, key) && Object.hasOwn(value, key) && !tags.includes(value[key]),
  );
}

function checkable(schema: JsonSchema): JsonSchema {
  const copy = copyOf(schema);
  eachSchema(copy, (part) => part.format === 'date-time' && delete part.format);
  return withoutMarks(copy);
}
