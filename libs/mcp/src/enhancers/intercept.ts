import { AsyncResource } from 'node:async_hooks';
import { ClassSerializerInterceptor, type ExecutionContext, type NestInterceptor } from '@nestjs/common';
import { catchError, defer, from, isObservable, mergeAll, mergeMap, Observable, tap, throwError } from 'rxjs';
import type { Call } from '../call/call';
import { type Entry, isTool } from '../catalog/entries';
import { dataIn, mapData, mapText, textIn } from '../results/data';
import { unwrapped } from '../results/envelopes';
import { isForClient, isProtocolError } from '../results/errors';
import { isContent } from '../results/helpers';
import { emittedBy } from './final-value';

/** One call, as its interceptors need it. */
export interface Intercepted {
  readonly call: Call;
  readonly context: ExecutionContext;
  readonly entry: Entry;
  /** Runs validation, pipes and the handler, and gives its final value. */
  next(): Promise<unknown>;
}

/**
 * Runs interceptors as Nest does, with two differences. Each is given the data inside result helpers, as a route would
 * have returned it. And an envelope that is meant for REST clients comes off what has a shape of its own in MCP.
 */
export async function runInterceptors(
  [interceptor, ...rest]: NestInterceptor[],
  subject: Intercepted,
): Promise<unknown> {
  if (!interceptor) return subject.next();
  let inner: { value: unknown; data: unknown[] } | undefined;
  let failure: unknown;
  const inside = defer(() => runInterceptors(rest, subject)).pipe(
    tap({ error: (error: unknown) => (failure = error) }),
    mergeMap((value) => {
      inner = { value, data: piecesOf(value) };
      return inner.data.length > 0 ? inner.data : [value];
    }),
  );
  // The rest runs in the async context in which `handle` was called, which is what `nestjs-cls` counts on.
  const handle = (): Observable<unknown> => {
    const scope = new AsyncResource('McpInterceptor');
    return new Observable((subscriber) => scope.runInAsyncScope(() => inside.subscribe(subscriber)));
  };
  const returned = interceptor.intercept(subject.context, { handle });
  const outside = (isObservable(returned) ? returned : from(Promise.resolve(returned)).pipe(mergeAll())).pipe(
    // An interceptor written for HTTP takes the protocol's errors for a 500.
    catchError((error: unknown) =>
      throwError(() => (isProtocolError(failure) && !isForClient(error) ? failure : error)),
    ),
  );
  const outputs = await emittedBy(outside, subject.call, () => Math.max(1, inner?.data.length ?? 0));
  const output = outputs.at(-1);
  if (!inner || outputs.length === 0) return output;

  const { value, data } = inner;
  if (interceptor instanceof ClassSerializerInterceptor) subject.call.serialized = true;
  // Where the interceptor has put helpers of its own around the data, the handler's take the place of that data.
  if (isContent(output))
    return Array.isArray(output) && data.length > 0
      ? output.flatMap((one: unknown) => (one === data.at(-1) ? value : one))
      : output;
  if (data.length > 0) return withData(value, data, outputs, interceptor);
  if (isContent(value)) return value;
  return hasOwnShape(subject.entry, value) ? unwrapped(value, output) : output;
}

/**
 * What an interceptor is given of a result with helpers: its data, or else its only text. Further text is not emitted,
 * because an interceptor that commits or logs does so for each value, and most results have a caption.
 */
function piecesOf(value: unknown): unknown[] {
  const data = dataIn(value);
  if (data.length > 0) return data;
  const texts = textIn(value);
  return texts.length === 1 ? texts : [];
}

/** Puts what an interceptor made of each piece of data back into its helper. */
function withData(content: unknown, data: unknown[], outputs: unknown[], interceptor: NestInterceptor): unknown {
  // One that awaits something for each piece, as an audit does, may give them back in another order.
  const given = new Set(outputs);
  if (data.every((one) => given.has(one))) return content;
  if (dataIn(content).length === 0) {
    // An interceptor that is written for objects makes no text of a text.
    const changed = unwrapped(data[0], outputs.at(-1));
    return typeof changed === 'string' ? mapText(content, () => changed) : content;
  }
  let at = 0;
  if (outputs.length === data.length) return mapData(content, (one) => unwrapped(one, outputs[at++]));
  // It took one value, as with `lastValueFrom`. That does no harm unless it changed it, and would change the others.
  if (outputs.every((output) => data.some((one) => one != null && unwrapped(one, output) === one))) return content;
  throw new Error(
    `${interceptor.constructor.name} changes only ${outputs.length} of the ${data.length} pieces of data in the result. ` +
      'Return them in one json()',
  );
}

/** Only plain JSON data may keep an envelope: that of a tool without an output schema, or of a resource. */
function hasOwnShape(entry: Entry, value: unknown): boolean {
  if (isTool(entry)) return entry.output !== undefined;
  return entry.kind !== 'resource' || typeof value !== 'object' || value === null;
}
