import type { Fields } from '../../utils/objects';

/** Passes the plainest valid values at less cost than class-validator, which decides all the others. */
export type Shortcut = (value: unknown) => boolean;

/** Surrogates and variation selectors, which class-validator does not count as characters of their own. */
const UNCOUNTED = /[\uD800-\uFE0F]/;
const PLAIN_EMAIL = /^[\w+-]+(\.[\w+-]+)*@([a-z\d]+(-[a-z\d]+)*\.)+[a-z]{2,}$/;

function length(min: number, max = Infinity): Shortcut {
  return (value) => typeof value === 'string' && value.length >= min && value.length <= max && !UNCOUNTED.test(value);
}

function range(min: unknown, max: unknown): Shortcut | undefined {
  if (typeof min !== 'number' || typeof max !== 'number') return undefined;
  return (value) => typeof value === 'number' && value >= min && value <= max;
}

const isPlainEmail: Shortcut = (value) => typeof value === 'string' && value.length <= 64 && PLAIN_EMAIL.test(value);
const hasNone = (options?: Fields): boolean => Object.keys(options ?? {}).length === 0;

/** By the name of a built-in validator, from its constraints. */
export const SHORTCUTS: Record<string, ((...constraints: never[]) => Shortcut | undefined) | undefined> = {
  isLength: length,
  minLength: (min: number) => length(min),
  maxLength: (max: number) => (max === undefined ? undefined : length(0, max)),
  min: (min: number) => range(min, Infinity),
  max: (max: number) => range(-Infinity, max),
  isNumber: (options?: Fields) => (hasNone(options) ? Number.isFinite : undefined),
  isEmail: (options?: Fields) => (hasNone(options) ? isPlainEmail : undefined),
};
