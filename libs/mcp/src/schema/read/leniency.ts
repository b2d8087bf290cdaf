import { emptiedPast, isDeeper } from '../../protocol/nesting';
import { clip } from '../../utils/text';
import type { Run } from './run';

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const MOMENT =
  /^(\d{4}-\d\d-\d\d)(?:[Tt ](?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d{1,12})?)?(?:[Zz]|[+-]\d\d:\d\d))?$/;
const MAX_NESTING = 64;

/** No arguments are `{}`, and JSON text is parsed. */
export function lenientRoot(args: unknown, run: Run): unknown {
  return args == null || args === '' ? {} : typeof args === 'string' ? fromText(args, 'object', run) : args;
}

/** The value of another JSON type that a string plainly stands for, or else the string itself. */
export function fromText(text: string, type: string | undefined, run: Run): unknown {
  switch (type) {
    case 'number':
    case 'integer': {
      const number = text.length < 64 && NUMBER.test(text.trim()) ? Number(text) : NaN;
      // Beyond the safe range, the digits of a long id would silently change.
      return Math.abs(number) <= Number.MAX_SAFE_INTEGER ? number : text;
    }
    case 'boolean': {
      const word = text.length < 16 ? text.trim().toLowerCase() : '';
      return word === 'true' ? true : word === 'false' ? false : text;
    }
    case 'array':
      return /^\s*\[/.test(text) ? parse(text, run) : text;
    case 'object':
      return /^\s*\{/.test(text) ? parse(text, run) : text;
    default:
      return text;
  }
}

function parse(text: string, run: Run): unknown {
  // A failure is slow, and by now there are more than will be reported.
  if (run.misparsed > run.settings.maxIssues) return text;
  try {
    const value = JSON.parse(emptiedPast(MAX_NESTING, text)) as object;
    // The transport's limit on nesting cannot see inside a string.
    return isDeeper(value, MAX_NESTING) ? text : value;
  } catch {
    run.misparsed++;
    return text;
  }
}

/** The moment that an RFC 3339 date-time or a date (at midnight UTC) names. A time without a zone names none. */
export function dateOf(text: string): Date | undefined {
  const day = MOMENT.exec(text)?.[1];
  // `Date` rolls 30 February over into March.
  if (!day || new Date(day).getUTCDate() !== Number(day.slice(8))) return undefined;
  const date = new Date(text.toUpperCase().replace(' ', 'T'));
  return Number.isNaN(date.getTime()) ? undefined : date;
}

/** What to say of an unknown key: the omitted name it was likely meant to be, a refusal, or nothing. */
export function unknownKeyMessage(
  key: string,
  omitted: string[],
  known: string[],
  refuse: boolean,
): string | undefined {
  const meant = key.length <= 128 ? nearest(key, omitted) : undefined;
  if (meant !== undefined) return `is not a known property; did you mean "${meant}"?`;
  if (!refuse) return undefined;
  return `is not a known property; ${known.length ? `expected only ${clip(known.join(', '), 400)}` : 'none is expected'}`;
}

const folds = new Map<string, string>();

function fold(name: string): string {
  return name.toLowerCase().replace(/[-_. ]/g, '');
}

function nearest(key: string, names: string[]): string | undefined {
  if (!names.length) return undefined;
  // Schemas made at request time would otherwise fill this without end.
  if (folds.size > 10_000) folds.clear();
  const sent = fold(key);
  let best: string | undefined;
  let limit = 2;
  for (const name of names) {
    let known = folds.get(name);
    if (known === undefined) folds.set(name, (known = fold(name)));
    // Short names are one edit apart by chance (`to`, `no`), so the allowance grows with the length.
    const length = Math.max(known.length, sent.length);
    let edits = Math.min(limit, length >= 9 ? 2 : length >= 4 ? 1 : 0);
    while (edits >= 0 && within(sent, known, 0, 0, edits)) {
      best = name;
      limit = --edits;
    }
  }
  return best;
}

/** Whether at most `edits` insertions, deletions, changes or swaps turn the rest of one text into the other's. */
function within(a: string, b: string, i: number, j: number, edits: number): boolean {
  if (Math.abs(a.length - i - (b.length - j)) > edits) return false;
  for (; i < a.length && a[i] === b[j]; i++) j++;
  if (i >= a.length || j >= b.length) return Math.max(a.length - i, b.length - j) <= edits;
  if (edits === 0) return false;
  return (
    within(a, b, i + 1, j + 1, edits - 1) ||
    within(a, b, i + 1, j, edits - 1) ||
    within(a, b, i, j + 1, edits - 1) ||
    (a[i] === b[j + 1] && a[i + 1] === b[j] && within(a, b, i + 2, j + 2, edits - 1))
  );
}
