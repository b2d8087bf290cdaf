import { isMap, isSet } from 'node:util/types';

/** `JSON.stringify` escapes half of a surrogate pair, and no other character from D800 to DFFF. */
const ESCAPES = /\\\\|\\ud[89a-f][\da-f]{2}/g;

/**
 * A value as JSON that every client reads. A `bigint` becomes a decimal string, a `Map` an object and a `Set` a list,
 * and half of a surrogate pair becomes U+FFFD.
 */
export function stringify(value: unknown): string {
  const json = withoutReplacer(value) ?? JSON.stringify(value, replacer) ?? 'null';
  return json.includes('\\ud') ? json.replace(ESCAPES, (found) => (found === '\\\\' ? found : '\uFFFD')) : json;
}

/** A replacer makes `JSON.stringify` several times slower, so it runs only where the plain result shows a need. */
function withoutReplacer(value: unknown): string | undefined {
  try {
    const json = JSON.stringify(value) as string | undefined;
    return json?.includes('{}') ? undefined : json;
  } catch {
    // It holds a bigint. Any other error comes again on the second try.
    return undefined;
  }
}

/** Gives JSON a form for the values that it would refuse or empty. */
export function replacer(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return value.toString();
  if (isSet(value)) return [...value];
  if (!isMap(value)) return value;
  const object = Object.fromEntries([...value].map(([key, item]) => [keyOf(key), item]));
  if (Object.keys(object).length < value.size) throw new Error('A Map has two keys that are the same as text');
  return object;
}

/** A `Date` or an `ObjectId` is named as it is written, and any other object by its JSON. */
function keyOf(key: unknown): string {
  if (typeof key !== 'object') return (key as string | undefined)?.toString() ?? 'undefined';
  const json = stringify(key);
  return json.startsWith('"') ? (JSON.parse(json) as string) : json;
}
