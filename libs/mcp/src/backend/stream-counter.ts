import type { Awaitable } from '../utils/async';

/** Counts each caller's open streams, over all replicas. */
export interface StreamCounter {
  /** Counts one more, and gives the function that ends it. Undefined if the caller has `maxStreamsPerCaller`. */
  add(caller: string): Awaitable<(() => void) | undefined>;
}

/** The streams of this process. */
export class MemoryStreamCounter implements StreamCounter {
  private readonly counts = new Map<string, number>();

  constructor(private readonly max: number) {}

  add(caller: string): (() => void) | undefined {
    const { counts } = this;
    const count = counts.get(caller) ?? 0;
    if (count >= this.max) return undefined;
    counts.set(caller, count + 1);
    return () => {
      const left = counts.get(caller)! - 1;
      if (left > 0) counts.set(caller, left);
      else counts.delete(caller);
    };
  }
}
