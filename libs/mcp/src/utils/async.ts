/** A value, or a promise of it. */
export type Awaitable<T> = T | Promise<T>;

/** Node fires a timer at once when its delay is longer than this. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Whether a value is a promise, of this realm or any other. */
export function isThenable(value: unknown): value is Promise<unknown> {
  return typeof (value as Promise<unknown> | null | undefined)?.then === 'function';
}

/** Goes on with a value: at once, unless it is a promise. A request that awaits nothing thus makes no promise. */
export function after<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return isThenable(value) ? Promise.resolve(value).then(next) : next(value);
}

/** `try` and `catch` for work that may or may not be asynchronous. */
export function attempt<T, U = T>(
  run: () => Awaitable<T>,
  recover: (error: unknown) => Awaitable<U>,
): Awaitable<T | U> {
  try {
    const value = run();
    return isThenable(value) ? Promise.resolve(value).then(undefined, recover) : value;
  } catch (error) {
    return recover(error);
  }
}

/** Waits until `work` has settled either way, but no longer than `ms`. Tells whether it did. */
export function settles(work: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, false);
    const done = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(done, done);
  });
}

/** For work whose failure someone else reports, or that nobody waits for. */
export function ignore(): undefined {
  return undefined;
}
