import { isFields } from '../../utils/objects';
import type { FieldModel } from '../model/field-model';

/** Runs a `@Transform`. With `text`, the object that it sees also has that value under the property's name. */
export type Apply = (value: unknown, text?: boolean) => unknown;

/** Writes a value as the text that a transform expects. Undefined where that text would read as another value. */
type Spelling = (value: unknown) => string | undefined;

const BOOLEANS: Spelling[] = [String, (flag) => String(Number(flag))];
const SEPARATORS = [...',;| \n\t:/.-+_~&#', ', ', '; ', ' | ', '::', '||', '\r\n'];
const AS_JSON: Spelling = (value) => JSON.stringify(value);
const LISTS: Spelling[] = [...SEPARATORS.map(joinedBy), AS_JSON];
const THREW = Symbol('threw');

/** What has been learnt of each property's first transform. Null says that it takes JSON as it is. */
const spellings = new WeakMap<FieldModel, Spelling | null>();

/**
 * Runs the first transform of a property. One that was written for a query string, such as `value === 'true'` or
 * `value.split(',')`, would spoil the JSON that the schema advertises, so it gets the text that it expects. That is
 * learnt from what it does: it is tried with text only once it has spoilt a value. `sent` is the JSON, and `value` is
 * what `@Type` made of it.
 */
export function applyToJson(field: FieldModel, apply: Apply, value: unknown, sent: unknown): unknown {
  let spelling = spellings.get(field);
  if (spelling === null || field.replaced || !isAdvertised(field, sent)) return apply(value);
  if (!spelling) {
    let thrown: unknown;
    const outcome = attempt(
      () => apply(value),
      (error) => (thrown = error),
    );
    if (isSpoilt(sent, outcome)) spelling = learn(field, apply, sent);
    else if (Array.isArray(sent) && sent.length > 1) spellings.set(field, null);
    if (!spelling && outcome === THREW) throw thrown;
    if (!spelling) return outcome;
  }
  if (Array.isArray(sent) && sent.length === 0 && spelling !== AS_JSON) return value;
  const text = spelling(sent);
  if (text === undefined) throw new Error('An item holds the separator of its list');
  return apply(text, true);
}

function isAdvertised({ value: { kind } }: FieldModel, sent: unknown): boolean {
  if (typeof sent === 'boolean') return kind === 'boolean';
  if (Array.isArray(sent)) return kind === 'array';
  return isFields(sent) && ['record', 'object', 'union', 'map', 'any'].includes(kind);
}

function isSpoilt(sent: unknown, outcome: unknown): boolean {
  if (typeof sent === 'boolean') return outcome !== sent;
  if (!Array.isArray(sent)) return !hasContent(outcome) && (hasContent(sent) || !isFields(outcome));
  const items = itemsOf(outcome);
  if (!items || items.length === 0) return !items || sent.length > 0;
  // A list that was taken for one text has commas in it.
  if (sent.length < 2 || !items.some((item) => Number.isNaN(item) || hasComma(item))) return false;
  return items.length === 1 || !sent.some(hasComma);
}

function learn(field: FieldModel, apply: Apply, sent: unknown): Spelling | undefined {
  const gives = (spelling: Spelling, value: unknown): unknown => {
    const text = spelling(value);
    return text === undefined ? THREW : attempt(() => apply(text, true));
  };
  let found: Spelling | undefined;
  if (typeof sent === 'boolean') {
    found = BOOLEANS.find((spelling) => [false, true].every((flag) => gives(spelling, flag) === flag));
    if (!found) spellings.set(field, null);
  } else if (!Array.isArray(sent)) {
    found = isSpoilt(sent, gives(AS_JSON, sent)) ? undefined : AS_JSON;
  } else if (sent.some(isFields)) {
    found = itemsOf(gives(AS_JSON, sent))?.length === sent.length ? AS_JSON : undefined;
  } else {
    // A transform that takes only certain items shows itself with those that were sent.
    for (const pair of sent.length
      ? [
          ['1', '2'],
          [sent[0], sent.at(-1)],
        ]
      : [['1', '2']]) {
      if (itemsOf(attempt(() => apply(pair)))?.length === 2) break;
      found ??= LISTS.find((spelling) => itemsOf(gives(spelling, pair))?.length === 2);
    }
  }
  if (found) spellings.set(field, found);
  return found;
}

function joinedBy(separator: string): Spelling {
  const survives = (item: unknown): boolean => typeof item !== 'object' && !`${item as string}`.includes(separator);
  return (list) => ((list as unknown[]).every(survives) ? (list as unknown[]).join(separator) : undefined);
}

function itemsOf(value: unknown): unknown[] | undefined {
  return value instanceof Set ? [...(value as Set<unknown>)] : Array.isArray(value) ? (value as unknown[]) : undefined;
}

function hasComma(item: unknown): boolean {
  return Array.isArray(item) || (typeof item === 'string' && item.includes(','));
}

function hasContent(value: unknown): boolean {
  if (value == null || value === THREW) return false;
  return typeof value !== 'object' || value instanceof Map || Object.keys(value).length > 0;
}

function attempt(run: () => unknown, note?: (error: unknown) => void): unknown {
  try {
    return run();
  } catch (error) {
    note?.(error);
    return THREW;
  }
}
