import type { RecordStore, RecordWrite } from './record-store';

interface Stored {
  readonly key: string;
  readonly value: string;
  readonly expiresAt: number;
  readonly group: string | undefined;
}

/** Records in this process. */
export class MemoryRecordStore implements RecordStore {
  private readonly records = new Map<string, Stored>();
  private readonly groups = new Map<string, Set<Stored>>();

  get(key: string): string | undefined {
    const record = this.records.get(key);
    return record && record.expiresAt > Date.now() ? record.value : undefined;
  }

  set(key: string, value: string, { ttlMs, group, expected }: RecordWrite): boolean {
    if (expected !== undefined && this.get(key) !== expected) return false;
    this.delete(key);
    const record = { key, value, expiresAt: Date.now() + ttlMs, group: group?.name };
    this.records.set(key, record);
    if (!group) return true;
    const members = this.groups.get(group.name) ?? new Set();
    while (members.size >= group.max) {
      this.delete([...members].reduce((first, other) => (other.expiresAt < first.expiresAt ? other : first)).key);
    }
    this.groups.set(group.name, members.add(record));
    return true;
  }

  delete(key: string): boolean {
    const record = this.records.get(key);
    if (!record) return false;
    this.records.delete(key);
    if (record.group !== undefined) {
      const members = this.groups.get(record.group)!;
      members.delete(record);
      if (members.size === 0) this.groups.delete(record.group);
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
