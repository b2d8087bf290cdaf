import { ignore } from '../utils/async';

/** How long a worker's hold on a task lasts unless it is renewed. */
export const LEASE_MS = 15_000;
const RENEW_MS = 2500;
/** A worker gives up this long before its lease is over, so that it has stopped when another may begin. */
const MARGIN_MS = 1000;

/**
 * Renews a lease that was just taken, until the returned function is called. `renew` resolves with false when the lease
 * is someone else's. `onLost` is called then, and also when no renewal has succeeded for the length of a lease.
 */
export function keepLease(renew: () => Promise<boolean>, onLost: () => void): () => void {
  let released = false;
  let expiry: NodeJS.Timeout | undefined;
  const release = (): void => {
    released = true;
    clearTimeout(expiry);
    clearTimeout(next);
  };
  const lose = (): void => {
    release();
    onLost();
  };
  const heldSince = (since: number): void => {
    clearTimeout(expiry);
    // The last second has a timer of its own. If the event loop was blocked, that leaves time for the overdue renewal.
    const lastSecond = (): void => void (expiry = setTimeout(lose, 1000).unref());
    expiry = setTimeout(lastSecond, Math.max(1, since + LEASE_MS - MARGIN_MS - 1000 - performance.now())).unref();
  };
  const renewNow = async (): Promise<void> => {
    // The store may have renewed it at any time after the request left, so the new lease is counted from then.
    const askedAt = performance.now();
    const renewed = await renew().catch(ignore);
    if (released) return;
    if (renewed === false) return lose();
    if (renewed) heldSince(askedAt);
    next = renewLater();
  };
  const renewLater = (): NodeJS.Timeout => setTimeout(() => void renewNow(), RENEW_MS).unref();
  let next = renewLater();
  heldSince(performance.now());
  return release;
}
