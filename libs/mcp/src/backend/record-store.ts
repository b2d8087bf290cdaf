import type { Awaitable } from '../utils/async';

/** A bounded set of records. Beyond `max` members, the others that expire first are deleted. */
export interface RecordGroup {
  readonly name: string;
  readonly max: number;
}

/** How a record is written. */
export interface RecordWrite {
  /** How long the record lives from now, as a whole number above 0. */
  readonly ttlMs: number;
  /** The group that the record belongs to. */
  readonly group?: RecordGroup;
  /** A second, smaller group, such as the part of `group` that one address may fill. It makes room first. */
  readonly share?: RecordGroup;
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
