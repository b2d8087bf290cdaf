import { invalidParams } from '../protocol/errors';
import type { Revision } from '../protocol/revision';
import type { Listed } from './shelf';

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
    // The same error as for any other cursor that is not ours.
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

function write(listing: object, revision: Revision): string {
  let known = written.get(revision);
  if (!known) written.set(revision, (known = new WeakMap()));
  let json = known.get(listing);
  if (json === undefined) known.set(listing, (json = JSON.stringify(revision.listing(listing))));
  return json;
}
