import { setTimeout as delay } from 'node:timers/promises';
import { LONGEST_TIMER_MS } from '../../../mcp/src/internal';
import type { Settings } from '../settings';

/** Waits for `work`, or throws the signal's reason. The work goes on, since others may share it. */
export function until<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort, { once: true });
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Pauses, or throws the signal's reason. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  if (ms > 0) await delay(Math.min(ms, LONGEST_TIMER_MS), undefined, { signal }).catch(() => undefined);
  signal.throwIfAborted();
}

/** The pause after some failures in a row. It has jitter, so that replicas do not all come back at once. */
export function backoff(failures: number, { backoffMs, maxBackoffMs }: Settings): number {
  return failures < 1 ? 0 : Math.min(backoffMs * 2 ** (failures - 1), maxBackoffMs) * (1 - Math.random() / 4);
}
