import { createHash } from 'node:crypto';
import { Logger } from '@nestjs/common';
import { type RecordStore, type RecordWrite, unavailable } from '../../../mcp/src/internal';
import { FORMAT, type Sealer } from './sealer';

const MAX_ATTEMPTS = 10;

/** A value, with how long and in which group to keep it. */
export interface Write<T> extends Omit<RecordWrite, 'expected'> {
  readonly value: T;
}

/** The groups in which a record is kept. */
export type Place = Pick<RecordWrite, 'group' | 'share'>;

/** A place in a group that anyone can fill. One address gets a tenth of it, and beyond that drops only its own. */
export function amongAnonymous(name: string, max: number, address: string): Place {
  return { group: { name, max }, share: { name: `address:${address}`, max: Math.ceil(max / 10) } };
}

/** A name for a text, from which the text cannot be read. */
export function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('base64url');
}

/** The records of one kind. The store sees only the digest of an id, which may be a token, and a sealed value. */
export class Collection<T> {
  private warned = false;

  constructor(
    private readonly store: RecordStore,
    private readonly sealer: Sealer,
    private readonly kind: string,
  ) {}

  get(id: string): Promise<T | undefined> {
    return this.read(this.keyOf(id));
  }

  async set(id: string, write: Write<T>): Promise<void> {
    await this.write(this.keyOf(id), write);
  }

  /**
   * Changes a record, and starts again if another request came between. `change` gives undefined to leave it as it is.
   * Gives what `change` last saw, or undefined when the record is gone: a deleted record never comes back.
   */
  async update(id: string, change: (value: T) => Write<T> | undefined): Promise<T | undefined> {
    const key = this.keyOf(id);
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const stored = await this.store.get(key);
      const value = await this.open(key, stored);
      const write = value && change(value);
      if (!write || (await this.write(key, write, stored))) return value;
    }
    throw unavailable('Too many requests change this grant at once. Try again.');
  }

  async delete(id: string): Promise<boolean> {
    return this.store.delete(this.keyOf(id));
  }

  async list(group: string): Promise<T[]> {
    const keys = await this.store.keysOf(this.keyOf(group));
    const values = await Promise.all(keys.map((key) => this.read(key)));
    return values.filter((value) => value !== undefined);
  }

  /** Deletes a group's records, even those that this replica cannot open. */
  async clear(group: string): Promise<void> {
    const keys = await this.store.keysOf(this.keyOf(group));
    await Promise.all(keys.map(async (key) => this.store.delete(key)));
  }

  private keyOf(id: string): string {
    return `${this.kind}:${digestOf(id)}`;
  }

  private async read(key: string): Promise<T | undefined> {
    return this.open(key, await this.store.get(key));
  }

  private async write(key: string, { value, ttlMs, ...groups }: Write<T>, expected?: string): Promise<boolean> {
    const sealed = await this.sealer.seal(value, key);
    const [group, share] = [groups.group, groups.share].map((one) => one && { ...one, name: this.keyOf(one.name) });
    return this.store.set(key, sealed, { ttlMs, group, share, expected });
  }

  private async open(key: string, stored: string | undefined): Promise<T | undefined> {
    if (stored === undefined) return undefined;
    if (!stored.startsWith(FORMAT)) {
      throw new Error(`A stored ${this.kind} has a later format than this version reads. Upgrade this replica.`);
    }
    const value = await this.sealer.open<T>(stored, key);
    if (value === undefined && !this.warned) {
      this.warned = true;
      new Logger('McpLogin').warn(
        `A stored ${this.kind} does not open with this secret, and counts as gone. ` +
          'To change the secret without disconnecting people, keep the old one second in the list.',
      );
    }
    return value;
  }
}
