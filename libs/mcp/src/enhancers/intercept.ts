import { AsyncResource } from 'node:async_hooks';
import { ClassSerializerInterceptor, type ExecutionContext, type NestInterceptor } from '@nestjs/common';
import { catchError, defer, from, isObservable, map, mergeAll, Observable, tap, throwError } from 'rxjs';
import type { Call } from '../call/call';
import { type Entry, isTool } from '../catalog/entries';
import { unwrapped } from '../results/envelopes';
import { isForClient, isProtocolError } from '../results/errors';
import { isContent, mapData } from '../results/helpers';
import { lastOf } from './final-value';

/** One call, as its interceptors need it. */
export interface Intercepted {
  readonly call: Call;
  readonly context: ExecutionContext;
  readonly entry: Entry;
  /** Runs validation, pipes and the handler, and gives its final value. */
  next(): Promise<unknown>;
}

/**
 * Runs interceptors as Nest does, with one difference: each one's output is compared with its input, so that an
 * envelope meant for REST clients comes off what has a shape of its own in MCP.
 */
export function runInterceptors(interceptors: NestInterceptor[], subject: Intercepted): Promise<unknown> {
  const level = (index: number): Observable<unknown> =>
    defer(() => {
      const interceptor = interceptors[index];
      if (!interceptor) return subject.next();
      let inner: { value: unknown } | undefined;
      let failure: unknown;
      const rest = level(index + 1).pipe(
        tap({ next: (value) => (inner = { value }), error: (error: unknown) => (failure = error) }),
      );
      // The rest runs in the async context in which `handle` was called, which is what `nestjs-cls` counts on.
      const handle = (): Observable<unknown> => {
        const scope = new AsyncResource('McpInterceptor');
        return new Observable((subscriber) => scope.runInAsyncScope(() => rest.subscribe(subscriber)));
      };
      const output = interceptor.intercept(subject.context, { handle });
      const outer: Observable<unknown> = isObservable(output) ? output : from(Promise.resolve(output)).pipe(mergeAll());
      return outer.pipe(
        map((value) => (inner ? choose(inner.value, value, interceptor, subject) : value)),
        // An interceptor written for HTTP takes the protocol's errors for a 500.
        catchError((error: unknown) =>
          throwError(() => (isProtocolError(failure) && !isForClient(error) ? failure : error)),
        ),
      );
    });
  return lastOf(level(0), subject.call);
}

function choose(input: unknown, output: unknown, interceptor: NestInterceptor, subject: Intercepted): unknown {
  const { call, context, entry } = subject;
  if (interceptor instanceof ClassSerializerInterceptor) {
    call.serialized = true;
    // What `@Exclude` hides must stay hidden inside `json()` too.
    const serializer = interceptor as unknown as { defaultOptions: object; getContextOptions(of: unknown): object };
    const options = { ...serializer.defaultOptions, ...serializer.getContextOptions(context) };
    if (isContent(input)) return mapData(input, (data) => interceptor.serialize(data as object, options));
  }
  if (isContent(output)) return output;
  if (isContent(input)) return input;
  return hasOwnShape(entry, input) ? unwrapped(input, output) : output;
}

/** Only plain JSON data may keep an envelope: that of a tool without an output schema, or of a resource. */
function hasOwnShape(entry: Entry, value: unknown): boolean {
  if (isTool(entry)) return entry.output !== undefined;
  return entry.kind !== 'resource' || typeof value !== 'object' || value === null;
}
