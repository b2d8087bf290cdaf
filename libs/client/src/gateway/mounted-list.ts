import { settles } from '../../../mcp/src/internal';

/** Where a `MountedList` gets its entries. */
export interface ListSource<Entry, Definition> {
  fetch(): Promise<Entry[]>;
  define(entry: Entry): Definition;
  /** Called when a list arrives after `waitMs`, and differs from the one that was served meanwhile. */
  late(): void;
}

/** An upstream's last list, as definitions. An unchanged entry keeps its definition, so it is compiled only once. */
export class MountedList<Entry, Definition> {
  private byEntry = new Map<string, Definition>();
  private changes = 0;
  private changesSeen = 0;

  constructor(private readonly source: ListSource<Entry, Definition>) {}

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
    const fetching = this.fetch().then((differs) => differs && !waiting && this.source.late());
    if (await settles(fetching, waitMs)) await fetching;
    waiting = false;
    return this.known;
  }

  private async fetch(): Promise<boolean> {
    const { changes } = this;
    const entries = await this.source.fetch();
    if (changes < this.changesSeen) return false;
    const before = this.byEntry;
    this.changesSeen = changes;
    this.byEntry = new Map(
      entries.map((entry) => {
        const key = JSON.stringify(entry);
        return [key, before.get(key) ?? this.source.define(entry)];
      }),
    );
    return before.size !== this.byEntry.size || [...before.keys()].some((key) => !this.byEntry.has(key));
  }
}
