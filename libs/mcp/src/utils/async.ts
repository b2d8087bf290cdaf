import { setImmediate } from 'node:timers';

/** A value, or a promise of it. */
export type Awaitable<T> = T | Promise<T>;

/** Node fires a timer at once when its delay is longer than this. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Whether a value is a promise, of this realm or any other. */
export function isThenable(value: unknown): value is Promise<unknown> {
  return typeof (value as Promise<unknown> | null | undefined)?.then === 'function';
}

/** Resolves once all work that waits for nothing but other promises has run. No input is read meanwhile. */
export function afterMicrotasks(): Promise<void> {
  return new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)));
}

/** Taken now, so that an app which replaces the timers later does not stop its calls. */
const schedule = setImmediate;
let turn: Promise<void> | undefined;

/** Resolves once this turn of the event loop has read all its input. All who wait go on together, in their order. */
export function afterInput(): Promise<void> {
  return (turn ??= new Promise((resolve) => schedule(() => resolve((turn = undefined)))));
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
