import { createHash } from 'node:crypto';

/** A session that this process took over from another. */
interface Restored {
  readonly caller: string;
  /** After this time its id is too old to be restored, and need not be remembered. */
  readonly until: number;
  readonly done: Promise<void>;
  /** Whether its client has been told that the lists may have changed. */
  told: boolean;
}

/**
 * Remembers the ids that were restored, so that a session that is then deleted or expires stays ended. A caller can
 * restore and delete any number, so half of the room is kept for callers who hold less than a thousandth of it.
 */
export class RestoredSessions {
  private readonly byId = new Map<string, Restored>();
  private readonly counts = new Map<string, number>();

  constructor(private readonly max: number) {}

  get(id: string): Restored | undefined {
    return this.byId.size > 0 ? this.byId.get(keyOf(id)) : undefined;
  }

  /** Runs `restore` unless it has run for this id, or there is no room. One that fails may be tried again. */
  once(id: string, caller: string, until: number, restore: () => Promise<void>): Promise<void> | undefined {
    const { byId, counts, max } = this;
    const key = keyOf(id);
    if (byId.has(key)) return byId.get(key)!.done;
    for (const [oldest, restored] of byId) {
      if (restored.until > Date.now()) break;
      this.forget(oldest);
    }
    const held = counts.get(caller) ?? 0;
    if (byId.size >= (held < max / 1000 ? max : max / 2)) return undefined;
    const done = restore();
    byId.set(key, { caller, until, done, told: false });
    counts.set(caller, held + 1);
    done.catch(() => this.forget(key));
    return done;
  }

  private forget(key: string): void {
    const restored = this.byId.get(key);
    if (!restored) return;
    this.byId.delete(key);
    const left = this.counts.get(restored.caller)! - 1;
    if (left > 0) this.counts.set(restored.caller, left);
    else this.counts.delete(restored.caller);
  }
}

/** An id can have over a thousand characters. */
function keyOf(id: string): string {
  return createHash('sha256').update(id).digest('base64url');
}
