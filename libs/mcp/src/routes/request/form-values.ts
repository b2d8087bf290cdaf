// A query and a multipart form carry only text, and each app has its own way to lists, objects and booleans. This
// finds the way by trying each on the app's own parser and transforms, and seeing which gives the value back.
import { isDeepStrictEqual } from 'node:util';

import { type Fields, isFields } from '../../utils/objects';

/** A key and its text, before any escaping. */
export type Pair = [key: string, text: string];

/** What the app's parser makes of pairs. */
export type FormParser = (pairs: Pair[]) => Fields;

/** What the route's pipes and transforms make of one parsed value. Throws where they refuse it. */
export type ValueReader = (parsed: unknown) => unknown;

/** One way to write a value. */
export interface Encoding {
  pairs: Pair[];
  /** The parser does not give these pairs as a list, so `asList` must be applied once it has run. */
  needsList?: boolean;
  /** What the route's pipes will be given. */
  parsed: unknown;
}

interface Candidate extends Omit<Encoding, 'parsed'> {
  kind: 'structure' | 'joined' | 'json';
  separator?: string;
}

interface Trial extends Candidate, Encoding {
  read: unknown;
}

/** How `false` and `true` may be written. `Boolean(text)` is false for the empty text alone. */
const BOOLEAN_WORDS = [
  ['false', 'true'],
  ['0', '1'],
  ['', 'true'],
];
const SEPARATORS = [',', ';', '|', ' '];
const REFUSED = Symbol('refused');

/** An argument as text. */
export function textOf(value: unknown): string {
  if (Array.isArray(value)) return value.map(textOf).join(',');
  if (typeof value === 'number') return decimalOf(value);
  return typeof value === 'string' ? value : (JSON.stringify(value) ?? '');
}

/** A number without an exponent, since `parseInt` reads both `1e-7` and `1e+21` as 1. */
function decimalOf(number: number): string {
  const text = String(number);
  return text.includes('e')
    ? number.toLocaleString('en-US', { useGrouping: false, maximumSignificantDigits: 21 })
    : text;
}

/** The list that a repeated key stands for. Parsers give nothing for no item, text for one, and `qs` an object for many. */
export function asList(parsed: unknown): unknown[] {
  if (parsed === undefined) return [];
  return isFields(parsed) ? Object.values(parsed) : [parsed].flat();
}

/** Writes one argument for one route. */
export class ValueEncoder {
  constructor(
    private readonly name: string,
    private readonly parse: FormParser,
    private readonly reader: ValueReader = (parsed) => parsed,
  ) {}

  /** The encoding under which the handler gets the value, if there is one. */
  async encode(value: unknown): Promise<Encoding | undefined> {
    if (typeof value === 'boolean') return this.encodeBoolean(value);
    if (value === null) return this.encodeNull();
    const candidates = this.candidatesOf(value as object);
    const trials: Trial[] = [];
    for (const candidate of candidates) {
      const trial = await this.attempt(candidate);
      if (isSame(value, trial.read, true)) return trial;
      trials.push(trial);
    }
    const accepted = trials.filter(({ read }) => read !== REFUSED);
    const close = accepted.find(({ read }) => isSame(value, read, false));
    if (close) return close;
    // The transforms change the value on purpose, as by trimming it, or else no encoding fits.
    for (const trial of accepted.toReversed()) if (await this.isUnderstood(trial, value)) return trial;
    // If the route refuses the very value, its own message says best why.
    const faithful = trials.find(({ parsed, read }) => read === REFUSED && isSame(value, parsed, false));
    return accepted.length === 0 ? faithful : undefined;
  }

  /** A character that an item of a list contains, and by which the route splits text. */
  async separatorIn(list: unknown[]): Promise<string | undefined> {
    for (const separator of SEPARATORS.filter((one) => list.some((item) => textOf(item).includes(one)))) {
      if (isSame([1, 2], await this.read(`1${separator}2`), false)) return separator;
    }
    return undefined;
  }

  private async encodeBoolean(value: boolean): Promise<Encoding | undefined> {
    const trials: Trial[] = [];
    for (const words of BOOLEAN_WORDS) {
      const trial = await this.attempt({ kind: 'structure', pairs: [[this.name, words[Number(value)]]] });
      if (trial.read === value) return trial;
      trials.push(trial);
    }
    const sound = trials.find(({ read }) => !isSpoilt(read));
    if (sound && sound.read !== !value && (sound === trials[0] || sound.read === Number(value))) return sound;
    // A flag that is on wherever it is present is turned off by leaving it out.
    const absent = await this.attempt({ kind: 'structure', pairs: [] });
    return (absent.read ?? false) === value ? absent : undefined;
  }

  private async encodeNull(): Promise<Encoding | undefined> {
    for (const text of ['null', '']) {
      const trial = await this.attempt({ kind: 'structure', pairs: [[this.name, text]] });
      if (trial.read === null) return trial;
    }
    return undefined;
  }

  private candidatesOf(value: object): Candidate[] {
    const { name } = this;
    const candidates: Candidate[] = [];
    for (const words of holdsBoolean(value) ? BOOLEAN_WORDS : BOOLEAN_WORDS.slice(0, 1)) {
      const word = (item: unknown): string => (typeof item === 'boolean' ? words[Number(item)] : textOf(item));
      const nested = (key: string, item: unknown): Pair[] =>
        typeof item === 'object'
          ? Object.entries(item ?? {}).flatMap(([inner, one]) => nested(`${key}[${inner}]`, one))
          : [[key, word(item)]];
      const brackets: Candidate = { kind: 'structure', pairs: nested(name, value) };
      if (!Array.isArray(value)) {
        candidates.push(brackets);
        continue;
      }
      const texts = value.map((item) => (typeof item === 'object' ? JSON.stringify(item) : word(item)));
      const repeated: Candidate = { kind: 'structure', pairs: texts.map((text) => [name, text]) };
      const marked: Candidate = { kind: 'structure', pairs: texts.map((text) => [`${name}[]`, text]) };
      candidates.push(repeated, marked, brackets, { ...repeated, needsList: true });
      for (const separator of SEPARATORS) {
        candidates.push({ kind: 'joined', separator, pairs: [[name, texts.join(separator)]] });
      }
    }
    return [...candidates, { kind: 'json', pairs: [[name, JSON.stringify(value)]] }];
  }

  private async attempt(candidate: Candidate): Promise<Trial> {
    const given = this.parse(candidate.pairs)[this.name];
    const parsed = candidate.needsList ? asList(given) : given;
    // A transform may change what it is given.
    return { ...candidate, parsed, read: await this.read(structuredClone(parsed)) };
  }

  private async read(parsed: unknown): Promise<unknown> {
    try {
      return await this.reader(parsed);
    } catch {
      return REFUSED;
    }
  }

  /** Whether the transforms took an encoding in the way that it was meant, whatever they then made of the value. */
  private async isUnderstood({ kind, separator, parsed, read }: Trial, value: unknown): Promise<boolean> {
    if (read == null || isFlipped(value, read) || isSpoilt(read)) return false;
    if (kind === 'json') {
      // What parses JSON is blind to white space, and is not blind to a missing bracket.
      const spaced = await this.read(JSON.stringify(value, null, 1).replace(/^./, '$& '));
      const broken = await this.read(`?${(parsed as string).slice(1)}`);
      return isDeepStrictEqual(read, spaced) && !isDeepStrictEqual(read, broken);
    }
    if (kind === 'structure') {
      if (!isSame(value, parsed, false) || typeof read === 'string') return false;
      return !Array.isArray(value) || !Array.isArray(read) || (read.length > 0 && read.length <= value.length);
    }
    // What splits text gives one item for each item alone, and those same items for all of them together.
    const items = (value as unknown[]).map(textOf);
    if (!Array.isArray(read) || items.length === 0 || items.some((item) => item.includes(separator!))) return false;
    const singles = await Promise.all(items.map((item) => this.read(item)));
    if (!singles.every((single) => Array.isArray(single) && single.length === 1)) return false;
    const textsOf = (list: unknown[]): Set<string> => new Set(list.map((item) => textOf(item)));
    return isDeepStrictEqual(textsOf(read), textsOf(singles.flat()));
  }
}

/** Whether a handler that gets `read` has what was sent. Unless `strictly`, a number or a boolean may have become text. */
function isSame(sent: unknown, read: unknown, strictly: boolean): boolean {
  if (sent === read) return true;
  if (sent === null || read == null || read === REFUSED) return false;
  if (Array.isArray(sent)) {
    const list: unknown = read instanceof Set ? [...read] : read;
    return (
      Array.isArray(list) && list.length === sent.length && sent.every((item, at) => isSame(item, list[at], strictly))
    );
  }
  if (isFields(sent)) {
    const fields: unknown = read instanceof Map ? Object.fromEntries(read) : read;
    return isFields(fields) && Object.keys(sent).every((key) => isSame(sent[key], fields[key], strictly));
  }
  if (read instanceof Date) return read.getTime() === new Date(sent as string).getTime();
  return !strictly && typeof read !== 'object' && textOf(sent) === textOf(read);
}

/** Whether a boolean, at any depth, has become its opposite. */
export function isFlipped(sent: unknown, read: unknown): boolean {
  if (typeof sent === 'boolean') return read === !sent;
  if (typeof sent !== 'object' || typeof read !== 'object' || !sent || !read) return false;
  return Object.entries(sent).some(([key, item]) => isFlipped(item, (read as Fields)[key]));
}

/** Whether a conversion has failed without an error, at any depth, and left `NaN` or an invalid date. */
export function isSpoilt(read: unknown, depth = 0): boolean {
  if (typeof read !== 'object' || read === null) return Number.isNaN(read);
  if (read instanceof Date) return Number.isNaN(read.getTime());
  // What a transform makes may refer to itself.
  return depth < 4 && (read instanceof Set ? [...read] : Object.values(read)).some((item) => isSpoilt(item, depth + 1));
}

function holdsBoolean(value: unknown): boolean {
  return typeof value === 'boolean' || (typeof value === 'object' && Object.values(value ?? {}).some(holdsBoolean));
}
