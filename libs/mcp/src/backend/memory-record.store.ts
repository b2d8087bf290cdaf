import type { RecordStore, RecordWrite } from './record-store';

interface Stored {
  readonly key: string;
  readonly value: string;
  readonly expiresAt: number;
  readonly groups: readonly string[];
}

/** Records in this process. */
export class MemoryRecordStore implements RecordStore {
  private readonly records = new Map<string, Stored>();
  private readonly groups = new Map<string, Set<Stored>>();

  get(key: string): string | undefined {
    const record = this.records.get(key);
    return record && record.expiresAt > Date.now() ? record.value : undefined;
  }

  set(key: string, value: string, { ttlMs, group, share, expected }: RecordWrite): boolean {
    if (expected !== undefined && this.get(key) !== expected) return false;
    this.delete(key);
    const groups = [share, group].filter((one) => one !== undefined);
    const record = { key, value, expiresAt: Date.now() + ttlMs, groups: groups.map(({ name }) => name) };
    this.records.set(key, record);
    for (const { name, max } of groups) {
      const members = this.groups.get(name) ?? new Set();
      while (members.size >= max) {
        this.delete([...members].reduce((first, other) => (other.expiresAt < first.expiresAt ? other : first)).key);
      }
      this.groups.set(name, members.add(record));
    }
    return true;
  }

  delete(key: string): boolean {
    const record = this.records.get(key);
    if (!record) return false;
    this.records.delete(key);
    for (const name of record.groups) {
      const members = this.groups.get(name)!;
      members.delete(record);
      if (members.size === 0) this.groups.delete(name);
    }
    return record.expiresAt > Date.now();
  }

  keysOf(group: string): string[] {
    const now = Date.now();
    return [...(this.groups.get(group) ?? [])].filter(({ expiresAt }) => expiresAt > now).map(({ key }) => key);
  }

  /** Frees the records that have expired. */
  sweep(): void {
    const now = Date.now();
    for (const { key, expiresAt } of this.records.values()) if (expiresAt <= now) this.delete(key);
  }
}
