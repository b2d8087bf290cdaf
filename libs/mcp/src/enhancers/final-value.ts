import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { StreamableFile } from '@nestjs/common';
import { isObservable, type Observable } from 'rxjs';
import type { Call } from '../call/call';
import { contextOf } from '../call/call-context';
import { logFailure } from '../results/errors';
import { McpResult } from '../results/helpers';
import { ignore, isThenable } from '../utils/async';

/** Reads a returned Observable, generator or stream to its end, and reports the progress that it emits. */
export function finalValueOf(returned: unknown, call: Call): unknown {
  if (typeof returned !== 'object' || returned === null) return returned;
  if (isThenable(returned)) return Promise.resolve(returned).then((value) => finalValueOf(value, call));
  if (isObservable(returned)) return emittedBy(returned, call).then(([last]) => last);
  if (returned instanceof StreamableFile) return finalValueOf(returned.getStream(), call);
  if (returned instanceof Readable) {
    call.onEnd(() => returned.destroy());
    return buffer(returned);
  }
  return Symbol.asyncIterator in returned ? drain(returned as AsyncIterable<unknown>, call) : returned;
}

/** The last value of an Observable that is no progress, if it has one. It is unsubscribed when the call ends. */
export function emittedBy(source: Observable<unknown>, call: Call): Promise<unknown[]> {
  return new Promise((resolve, reject) => {
    let last: unknown[] = [];
    const subscription = source.subscribe({
      next: (value) => void (reported(value, call) || (last = [value])),
      error: reject,
      complete: () => resolve(last),
    });
    call.onEnd(() => {
      try {
        subscription.unsubscribe();
      } catch (error) {
        logFailure(error, 'The teardown of an Observable');
      }
      resolve([]);
    });
  });
}

async function drain(source: AsyncIterable<unknown>, call: Call): Promise<unknown> {
  const iterator = source[Symbol.asyncIterator]();
  let last: unknown;
  for (let turn = 1; !call.ended; turn++) {
    const step = await iterator.next();
    if (step.done) return step.value === undefined ? last : step.value;
    if (!reported(step.value, call)) last = step.value;
    // A generator that never awaits would block the event loop, so that nothing could cancel it.
    if (turn % 1024 === 0) await new Promise(setImmediate);
  }
  await Promise.resolve(iterator.return?.()).catch(ignore);
  return undefined;
}

function reported(value: unknown, call: Call): boolean {
  if (!(value instanceof McpResult) || value.part.kind !== 'progress') return false;
  contextOf(call).progress(value.part.done, value.part.total, value.part.message);
  return true;
}
