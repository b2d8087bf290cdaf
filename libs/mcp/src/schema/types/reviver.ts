import type { Type } from '@nestjs/common';
import { type Awaitable, isThenable } from '../../utils/async';
import { type Fields, isFields } from '../../utils/objects';
import { pathText } from '../issues';
import { isPlain, jsonType } from '../json';
import { checkerOf } from '../raw/ajv';
import { eachSchema, resolvePointer } from '../raw/subschemas';
import { dateOf } from '../read/leniency';
import { Run } from '../read/run';
import type { Issue, JsonSchema, Reading } from '../shape';
import { copyOf, GENERIC, withoutMarks } from './bundle';
import { BUILT_IN, CLASS } from './emitted';

/** The keys that lead to a part of a value. */
export type Path = (string | number)[];

/** What a walk over one value needs from its caller. */
interface Revival {
  /** Is told of text that should have been a date, and of a property that a union would lose. */
  fail(path: Path, message: string): void;
  /** Makes an instance of the class with this number. Without it, the value stays plain data. */
  instance?(index: number, value: Fields, path: Path): unknown;
}

/** Goes on at once where no reading is still under way. */
export function whenRead(readings: Awaitable<Reading>[], next: (settled: Reading[]) => Reading): Awaitable<Reading> {
  return readings.some(isThenable)
    ? Promise.all(readings.map(async (one) => one)).then(next)
    : next(readings as Reading[]);
}

/** The failure that some readings add up to, if any of them is one. */
export function failureOf(readings: Reading[], maxIssues: number): Reading | undefined {
  const failed = readings.filter((one) => !one.ok);
  const issues = failed.flatMap((one) => one.issues);
  const truncated = issues.length > maxIssues || failed.some((one) => one.truncated);
  return failed.length > 0 ? { ok: false, issues: issues.slice(0, maxIssues), truncated } : undefined;
}

const FIRST_ISSUE = { refuseUnknown: false, maxIssues: 1 };

/** Makes checked JSON what its TypeScript type says: with dates, sets, maps and instances, and no unknown property. */
export class Reviver {
  /** The schema as a client may see it. */
  readonly schema: JsonSchema;
  /** What the JSON has to satisfy first. Dates are left to `revive`, which also reads a day without a time. */
  readonly checked: JsonSchema;
  private readonly branches = new WeakMap<JsonSchema, JsonSchema>();

  /** Throws if the type holds a class that is out of reach. */
  constructor(
    private readonly root: JsonSchema,
    private readonly classes: Type<object>[],
  ) {
    eachSchema(root, (part) => {
      if (typeof part[CLASS] === 'string') throw new Error(unreachable(part[CLASS]));
    });
    this.schema = withoutMarks(root);
    this.checked = checkable(root);
  }

  /** Revives a value, and has `readDto` make each instance in it. The issues are not cut to any number. */
  read(
    data: unknown,
    readDto: (type: Type<object>, value: Fields) => Awaitable<Reading>,
    at: Path = [],
  ): Awaitable<Reading> {
    const build = (readings: Reading[]): Reading => {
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
      const value = this.revive(data, { fail, instance }, this.root, at);
      return issues.length === 0 ? { ok: true, value } : { ok: false, issues, truncated };
    };
    // A validator may be asynchronous, so a first walk starts the reading of each DTO and a second takes the results.
    const readings: Awaitable<Reading>[] = [];
    const instance = (index: number, value: Fields): Fields => (readings.push(readDto(this.classes[index], value)), {});
    if (this.classes.length > 0) this.revive(data, { fail() {}, instance });
    return whenRead(readings, build);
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

function unreachable(name: string): string {
  return (
    `its arguments hold the class ${name}, which the compiled code cannot refer to, so no instance can be made and ` +
    'no validator run. Export it from a file that is in no cycle of imports, or name it with @Type in a DTO class'
  );
}
