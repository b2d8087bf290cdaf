import type { Fields } from '../utils/objects';

/** An own property, so that a name such as `constructor` finds nothing on the prototype. */
export function own(data: Fields, key: string): unknown {
  return Object.hasOwn(data, key) ? data[key] : undefined;
}

/** The JSON Schema type of a JSON value. */
export function jsonType(value: unknown): string {
  if (value === null) return 'null';
  if (Array.isArray(value)) return 'array';
  return Number.isInteger(value) ? 'integer' : typeof value;
}

/** Values as JSON with commas between them; a long list is cut. */
export function listOf(values: readonly unknown[]): string {
  const shown = values.slice(0, 30).map((value) => JSON.stringify(value));
  return shown.join(', ') + (values.length > shown.length ? `, … (${values.length} in all)` : '');
}

/** Removes, at any depth, the keys that would reach a prototype if a handler merged the value into an object. */
export function scrub<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(scrub) as T;
  if (!isPlain(value)) return value;
  const copy: Fields = {};
  for (const key of Object.keys(value)) if (!isPoison(key, value[key])) copy[key] = scrub(value[key]);
  return copy as T;
}

/** Whether an entry is a way to a prototype. A `constructor` that holds text is ordinary data. */
export function isPoison(key: string, value: unknown): boolean {
  return key === '__proto__' || (key === 'constructor' && typeof value === 'object' && value !== null);
}

/** Whether an object is a literal rather than an instance of a class, in whichever realm it was made. */
export function isPlain(value: object): value is Fields {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** How many values a JSON value is made of. Counting stops soon after `limit`. */
export function sizeOf(value: unknown, limit: number): number {
  let size = 1;
  if (typeof value !== 'object' || value === null) return size;
  for (const item of Array.isArray(value) ? value : Object.values(value)) {
    if (size > limit) break;
    size += sizeOf(item, limit - size);
  }
  return size;
}
