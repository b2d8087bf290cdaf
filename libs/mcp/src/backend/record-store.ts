import type { Awaitable } from '../utils/async';

/** How a record is written. */
export interface RecordWrite {
  /** How long the record lives from now, as a whole number above 0. */
  readonly ttlMs: number;
  /** The one group that the record belongs to. Beyond `max` members, the others that expire first are deleted. */
  readonly group?: { readonly name: string; readonly max: number };
  /** Writes only if the record exists and holds exactly this. */
  readonly expected?: string;
}

/** Strings that expire, by key. An authorization server keeps its clients, grants and tokens here. */
export interface RecordStore {
  get(key: string): Awaitable<string | undefined>;
  /** False when the record is not as `expected`. The check and the write are one step on all replicas. */
  set(key: string, value: string, write: RecordWrite): Awaitable<boolean>;
  /** False when there was no such record. */
  delete(key: string): Awaitable<boolean>;
  /** The keys of a group's records, in no order. */
  keysOf(group: string): Awaitable<string[]>;
}
