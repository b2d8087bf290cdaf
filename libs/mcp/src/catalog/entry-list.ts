import { isAppOnly } from '../protocol/apps';
import type { Entry } from './entries';
import { FirstPages, type Listed } from './paging';

/** The entries of one kind. Their order and their listing are worked out once, until the next change. */
export class EntryList<T extends Entry> {
  firstPages = new FirstPages();
  /** Whether it ever had an entry. A client that was told of the capability still relies on it. */
  used = false;
  /** How many entries have scopes. */
  scoped = 0;
  /** How many entries are tools that only the page of an MCP App may call. */
  appOnly = 0;

  private readonly entries = new Map<string, T>();
  private ordered: T[] | undefined;

  get(key: string): T | undefined {
    return this.entries.get(key);
  }

  /** In the order of their keys, which is the same on every replica. */
  all(): readonly T[] {
    return (this.ordered ??= [...this.entries.values()].sort(byKey));
  }

  /** Throws if the key is taken. */
  add(entry: T): void {
    const other = this.entries.get(entry.key);
    if (other) {
      const remedy = entry.kind === 'resource' ? 'another uri' : 'another name';
      throw new Error(
        `${entry.origin}: the ${entry.kind} "${entry.key}" is already declared by ${other.origin}. Give one of them ${remedy}.`,
      );
    }
    this.entries.set(entry.key, entry);
    this.used = true;
    this.changed(entry, 1);
  }

  /** False when it was not there. */
  remove(entry: T): boolean {
    if (this.entries.get(entry.key) !== entry) return false;
    this.entries.delete(entry.key);
    this.changed(entry, -1);
    return true;
  }

  private changed(entry: T, by: number): void {
    if (entry.scopes.length > 0) this.scoped += by;
    if (entry.kind === 'tool' && isAppOnly(entry.meta)) this.appOnly += by;
    this.ordered = undefined;
    this.firstPages = new FirstPages();
  }
}

/** The order of every list. */
export function byKey(a: Listed, b: Listed): number {
  return a.key < b.key ? -1 : a.key > b.key ? 1 : 0;
}
