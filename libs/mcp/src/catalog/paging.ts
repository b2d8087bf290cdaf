import { invalidParams } from '../protocol/errors';
import type { Revision } from '../protocol/revision';
import { stringify } from '../utils/json';

/** One line of a list, before it is written for a revision. */
export interface Listed {
  readonly key: string;
  readonly listing: object;
}

/** Enough for an app's roles. A `visible` callback may show each caller another list, so there must be a bound. */
const MAX_FIRST_PAGES = 32;

const written = new WeakMap<Revision, WeakMap<object, string>>();

/** A cursor holds the last key of its page, so a change to the list neither skips nor repeats an entry. */
export function cursorAfter(list: string, key: string): string {
  return Buffer.from(JSON.stringify([list, key])).toString('base64url');
}

/** The key in a cursor. Throws -32602 for one that this list did not give. */
export function keyOfCursor(list: string, cursor: unknown): string | undefined {
  if (cursor === undefined || cursor === null || cursor === '') return undefined;
  // `Buffer.from` would allocate whatever `length` an object claims.
  if (typeof cursor !== 'string') throw invalidParams('params.cursor must be a string');
  try {
    const [, key] = JSON.parse(Buffer.from(cursor, 'base64url').toString()) as unknown[];
    if (typeof key === 'string' && cursorAfter(list, key) === cursor) return key;
  } catch {
    // It gets the error below, like any other cursor that this list did not give.
  }
  throw invalidParams('The cursor is not one that this list gave. Start again without it');
}

/** One page of sorted items, as the members of a JSON object. */
export function pageOf(
  list: string,
  items: readonly Listed[],
  after: string | undefined,
  size: number,
  revision: Revision,
): string {
  const start = after === undefined ? 0 : items.findIndex(({ key }) => key > after);
  const page = start < 0 ? [] : items.slice(start, start + size);
  const lines = `"${list}":[${page.map(({ listing }) => write(listing, revision)).join(',')}]`;
  const last = page.at(-1);
  return last && last !== items.at(-1) ? `${lines},"nextCursor":"${cursorAfter(list, last.key)}"` : lines;
}

/** The first pages of one list, written once for each revision and each choice of items that a caller sees. */
export class FirstPages {
  private readonly kept: { revision: Revision; items: readonly Listed[]; text: string }[] = [];

  of(revision: Revision, items: readonly Listed[], page: (items: readonly Listed[]) => string): string {
    const found = this.kept.find((one) => one.revision === revision && areSame(one.items, items));
    if (found) return found.text;
    const text = page(items);
    if (this.kept.push({ revision, items, text }) > MAX_FIRST_PAGES) this.kept.shift();
    return text;
  }
}

function areSame(a: readonly Listed[], b: readonly Listed[]): boolean {
  return a === b || (a.length === b.length && a.every((item, at) => item === b[at]));
}

function write(listing: object, revision: Revision): string {
  let known = written.get(revision);
  if (!known) written.set(revision, (known = new WeakMap()));
  let json = known.get(listing);
  if (json === undefined) known.set(listing, (json = stringify(revision.listing(listing))));
  return json;
}
