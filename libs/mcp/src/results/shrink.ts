import { isMap, isSet } from 'node:util/types';
import { type JsonSchema, resolvePointer } from '../schema';
import { replacer, stringify } from '../utils/json';
import { type Fields, isFields } from '../utils/objects';
import { cut } from '../utils/text';

/** What was left out at one place of a value. */
export interface Omission {
  readonly path: string;
  readonly unit: 'items' | 'characters' | 'entries';
  readonly left: number;
  readonly of: number;
}

/** What may be cut, from the least harm to the most. Each level allows those before it too. */
const LEVELS = ['items', 'characters', 'entries'] as const;
/** A string with one of these would no longer be valid once it is cut. */
const FIXED_TEXT = ['pattern', 'format', 'enum', 'const', 'contentEncoding'];
const SHORTEST_TEXT = 40;

/** The length of a value's JSON, or some number above `cap` where it is longer. It costs no more than `cap` to find. */
export function sizeOf(value: unknown, cap: number): number {
  if (typeof value === 'string' && value.length > cap) return value.length;
  if (typeof value !== 'object' || value === null) return stringify(value).length;
  // `raw()` may hold a Map or a Set.
  if (isMap(value) || isSet(value)) return sizeOf(replacer('', value), cap);
  let size = 1;
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    if (size > cap) break;
    size += (typeof key === 'string' ? JSON.stringify(key).length + 2 : 1) + sizeOf((value as Fields)[key], cap - size);
  }
  return Math.max(2, size);
}

/** Shares out `room`: each size that is below an equal share gets all that it needs, and the others divide the rest. */
export function sharesOf(sizes: readonly number[], room: number): number[] {
  let left = sizes.length;
  for (const size of sizes.toSorted((a, b) => a - b)) {
    if (size > room / left) break;
    room -= size;
    left--;
  }
  return sizes.map((size) => (left === 0 ? size : Math.min(size, Math.floor(room / left))));
}

/** JSON data in at most `room` characters, as far as its schema allows. Lists lose whole items from their end first. */
export function shrink(value: unknown, room: number, schema?: JsonSchema): { value: unknown; omissions: Omission[] } {
  const attempt = (level: number, insideItems: boolean): ReturnType<typeof shrink> => {
    const shrinker = new Shrinker(level, insideItems, schema ?? {});
    return { value: shrinker.fit(value, room, [schema], ''), omissions: shrinker.omissions };
  };
  for (const level of LEVELS.keys()) {
    const result = attempt(level, true);
    if (sizeOf(result.value, room) <= room) return result;
  }
  // The schema allows nothing that fits, so damaging the items that it demands would gain little.
  return attempt(LEVELS.indexOf('characters'), false);
}

class Shrinker {
  readonly omissions: Omission[] = [];

  constructor(
    private readonly level: number,
    private readonly insideItems: boolean,
    private readonly root: JsonSchema,
  ) {}

  fit(value: unknown, room: number, given: unknown[], path: string): unknown {
    if (sizeOf(value, room) <= room) return value;
    const schemas = this.expand(given);
    if (Array.isArray(value)) return this.fitList(value, room, schemas, path);
    if (isFields(value)) return this.fitObject(value, room, schemas, path);
    return typeof value === 'string' && this.allows('characters') ? this.fitText(value, room, schemas, path) : value;
  }

  private fitList(list: unknown[], room: number, schemas: Fields[], path: string): unknown[] {
    let whole = 0;
    for (let used = 1; whole < list.length; whole++) {
      used += sizeOf(list[whole], room - used) + 1;
      if (used > room) break;
    }
    // Part of one item tells more than an empty list.
    const least = Math.max(largest(schemas, 'minItems'), room > SHORTEST_TEXT ? 1 : 0);
    const kept = list.slice(0, Math.max(whole, least));
    this.omit(path, 'items', list.length - kept.length, list.length);
    if (kept.length === whole || !this.insideItems) return kept;
    const shares = sharesOf(
      kept.map((item) => sizeOf(item, room)),
      room - kept.length - 1,
    );
    return kept.map((item, at) => {
      const itemSchemas = schemas.flatMap(({ items, prefixItems }) => [items, [prefixItems].flat()[at]]);
      return this.fit(item, shares[at], itemSchemas, `${path}[${at}]`);
    });
  }

  private fitObject(object: Fields, room: number, schemas: Fields[], path: string): Fields {
    let keys = Object.keys(object);
    const overhead = (key: string): number => JSON.stringify(key).length + 2;
    if (this.allows('entries')) {
      const required = new Set(schemas.flatMap((schema) => schema.required ?? []));
      // An entry is reckoned at its size, unless it is long enough to be cut itself.
      let used = 1;
      const fits = (key: string): boolean =>
        (used += overhead(key) + Math.min(sizeOf(object[key], room), room / 4)) <= room;
      const all = keys.length;
      keys = keys.filter(
        (key, at) => (used <= room && fits(key)) || required.has(key) || at < largest(schemas, 'minProperties'),
      );
      this.omit(path, 'entries', all - keys.length, all);
    }
    const shares = sharesOf(
      keys.map((key) => sizeOf(object[key], room)),
      keys.reduce((left, key) => left - overhead(key), room - 1),
    );
    return Object.fromEntries(
      keys.map((key, at) => {
        const own = schemas.map(({ properties, additionalProperties }) =>
          isFields(properties) && Object.hasOwn(properties, key) ? properties[key] : additionalProperties,
        );
        return [key, this.fit(object[key], shares[at], own, path ? `${path}.${key}` : key)];
      }),
    );
  }

  private fitText(text: string, room: number, schemas: Fields[], path: string): string {
    if (schemas.some((schema) => FIXED_TEXT.some((keyword) => keyword in schema))) return text;
    // A schema counts characters, and each may take two code units.
    const least = Math.max(SHORTEST_TEXT, 2 * largest(schemas, 'minLength'));
    let length = Math.max(least, room - 3);
    // Escapes make JSON longer than its text.
    for (let size; length > least && (size = JSON.stringify(cut(text, length)).length + 1) > room;) {
      length = Math.max(least, Math.min(length - 1, Math.floor((length * room) / size)));
    }
    if (length >= text.length) return text;
    const kept = cut(text, length);
    this.omit(path, 'characters', text.length - kept.length, text.length);
    return `${kept}…`;
  }

  /** The schemas that may hold for a value, with those that they refer to or branch into. */
  private expand(given: unknown[]): Fields[] {
    const found = new Set(given.filter(isFields));
    for (const { $ref, allOf, anyOf, oneOf } of found) {
      const referred = typeof $ref === 'string' ? resolvePointer(this.root, $ref) : undefined;
      for (const one of [referred, allOf, anyOf, oneOf].flat()) if (isFields(one)) found.add(one);
    }
    return [...found];
  }

  private allows(unit: Omission['unit']): boolean {
    return LEVELS.indexOf(unit) <= this.level;
  }

  private omit(path: string, unit: Omission['unit'], left: number, of: number): void {
    if (left > 0) this.omissions.push({ path, unit, left, of });
  }
}

function largest(schemas: Fields[], keyword: string): number {
  return Math.max(0, ...schemas.map((schema) => Number(schema[keyword] ?? 0)));
}
