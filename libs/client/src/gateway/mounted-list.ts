import { settles } from '../../../mcp/src/internal';
import type { Listing } from '../connection/lists';

/** Where a `MountedList` gets its entries. */
export interface ListSource<Entry, Definition> {
  fetch(): Promise<Listing<Entry[]>>;
  define(entry: Entry): Definition;
  /** Called when a fetch finds a change that callers have not been told of. */
  changed(): void;
}

/** An upstream's last list, as definitions. An unchanged entry keeps its definition, so it is compiled only once. */
export class MountedList<Entry, Definition> {
  private byEntry = new Map<string, Definition>();
  private changes = 0;
  private changesSeen = 0;
  private expiresAt: number | undefined;

  constructor(private readonly source: ListSource<Entry, Definition>) {}

  get known(): Definition[] {
    return [...this.byEntry.values()];
  }

  /** Whether the list has expired, or the upstream has announced a change since the last fetch began. */
  get stale(): boolean {
    return this.changesSeen !== this.changes || (this.expiresAt ?? 0) <= performance.now();
  }

  invalidate(): void {
    this.changes++;
  }

  /**
   * Fetches the list. After `waitMs` it gives what it knows, and the fetch goes on. A change that a listing finds in time
   * is not announced: with an upstream whose list differs each time, callers would never stop listing.
   */
  async refresh(waitMs: number, isListing: boolean): Promise<Definition[]> {
    let waiting = true;
    // The first list is no change, and one that the upstream announced has been passed on already.
    const wouldBeNews = !isListing && this.expiresAt !== undefined && this.changesSeen === this.changes;
    const fetching = this.fetch().then((differs) => differs && (wouldBeNews || !waiting) && this.source.changed());
    if (await settles(fetching, waitMs)) await fetching;
    waiting = false;
    return this.known;
  }

  private async fetch(): Promise<boolean> {
    const { changes } = this;
    const { entries, expiresAt } = await this.source.fetch();
    if (changes < this.changesSeen) return false;
    const before = this.byEntry;
    this.changesSeen = changes;
    this.expiresAt = expiresAt;
    this.byEntry = new Map(
      entries.map((entry) => {
        const key = JSON.stringify(entry);
        return [key, before.get(key) ?? this.source.define(entry)];
      }),
    );
    return before.size !== this.byEntry.size || [...before.keys()].some((key) => !this.byEntry.has(key));
  }
}
