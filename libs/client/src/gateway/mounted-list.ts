import { settles } from '../../../mcp/src/internal';

/** How a mirror gets one of an upstream's lists. */
export interface Original<Entry, Definition> {
  fetch(): Promise<Entry[]>;
  define(entry: Entry): Definition;
  /** Told when a list that nobody waits for any more differs from what was served in its place. */
  late(): void;
}

/** The last list seen of an upstream, as definitions. An unchanged entry keeps its own, so it is compiled only once. */
export class Mirror<Entry, Definition> {
  private byEntry = new Map<string, Definition>();
  private changes = 0;
  private changesSeen = 0;

  constructor(private readonly original: Original<Entry, Definition>) {}

  get known(): Definition[] {
    return [...this.byEntry.values()];
  }

  /** Whether the upstream has announced a change since the last fetch began. */
  get stale(): boolean {
    return this.changesSeen !== this.changes;
  }

  invalidate(): void {
    this.changes++;
  }

  /** Fetches the list. After `waitMs` it gives what it knows, and the fetch goes on. */
  async refresh(waitMs: number): Promise<Definition[]> {
    let waiting = true;
    const fetching = this.fetch().then((differs) => differs && !waiting && this.original.late());
    if (await settles(fetching, waitMs)) await fetching;
    waiting = false;
    return this.known;
  }

  private async fetch(): Promise<boolean> {
    const { changes } = this;
    const entries = await this.original.fetch();
    if (changes < this.changesSeen) return false;
    const before = this.byEntry;
    this.changesSeen = changes;
    this.byEntry = new Map(
      entries.map((entry) => {
        const key = JSON.stringify(entry);
        return [key, before.get(key) ?? this.original.define(entry)];
      }),
    );
    return before.size !== this.byEntry.size || [...before.keys()].some((key) => !this.byEntry.has(key));
  }
}
