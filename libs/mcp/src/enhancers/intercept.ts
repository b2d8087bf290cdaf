import { AsyncResource } from 'node:async_hooks';
import { ClassSerializerInterceptor, type ExecutionContext, type NestInterceptor } from '@nestjs/common';
import { catchError, defer, from, isObservable, mergeAll, Observable, tap, throwError } from 'rxjs';
import type { Call } from '../call/call';
import { type Entry, isTool } from '../catalog/entries';
import { dataIn, mapData, mapText, textIn } from '../results/data';
import { unwrapped } from '../results/envelopes';
import { isForClient, isProtocolError } from '../results/errors';
import { isContent } from '../results/helpers';
import { ignore } from '../utils/async';
import { emittedBy } from './final-value';
import { noteShown, replayed } from './replays';

/** Where interceptors run. */
interface Scene {
  readonly call: Call;
  readonly context: ExecutionContext;
}

/** One call, as its interceptors need it. */
export interface Intercepted extends Scene {
  readonly entry: Entry;
  /** Runs validation, pipes and the handler, and gives its final value. */
  next(): Promise<unknown>;
}

/** What promises and RxJS ask of any value that passes through them. */
const IN_PASSING: unknown[] = ['then', 'schedule'];

/**
 * Runs interceptors as Nest does, with two differences. Each is given the data inside result helpers, as a route would
 * have returned it. And an envelope that is meant for REST clients comes off what has a shape of its own in MCP.
 *
 * A run of an interceptor gets one value, as on a route, so what it has opened it closes once. Where a result has more
 * pieces, an interceptor that looks into the first is run anew for each of the others.
 */
export async function runInterceptors(
  [interceptor, ...rest]: NestInterceptor[],
  subject: Intercepted,
): Promise<unknown> {
  if (!interceptor) return subject.next();
  let inner: Pieces | undefined;
  let looked = false;
  const next = async (): Promise<unknown> => {
    const value = await runInterceptors(rest, subject);
    inner = piecesOf(value);
    return inner.shown;
  };
  // `looked` is noted as the interceptor emits, because the code below reads the proxy too.
  const emitted = await through(interceptor, subject, next, () => (looked = inner?.wasRead() ?? false)).catch(
    (error: unknown) => {
      // `structuredClone` throws on a proxy, so such an interceptor runs again with the data itself.
      if (inner?.shown === inner?.first || (error as Error | undefined)?.name !== 'DataCloneError') throw error;
      return through(interceptor, subject, () => inner!.first);
    },
  );
  if (emitted.length === 0) return undefined;
  if (!inner) return replayed(interceptor, subject.entry, emitted[0]);

  const [output] = emitted;
  const { value } = inner;
  if (interceptor instanceof ClassSerializerInterceptor) subject.call.serialized = true;
  if (!isContent(value))
    return isContent(output) || !hasOwnShape(subject.entry, value) ? output : unwrapped(value, output);
  const whole = await withOutput(interceptor, subject, inner, output, looked);
  if (inner.shown !== value) noteShown(interceptor, subject.entry, inner.shown, whole);
  return whole;
}

/** Puts what an interceptor made of the piece that it was shown back into a result with helpers. */
async function withOutput(
  interceptor: NestInterceptor,
  subject: Scene,
  { value, data, texts, first, shown }: Pieces,
  output: unknown,
  looked: boolean,
): Promise<unknown> {
  if (data.length + texts.length === 0) return isContent(output) ? output : value;
  // Where the interceptor has put helpers of its own around the data, the handler's take the place of that data.
  if (isContent(output))
    return Array.isArray(output) ? output.flatMap((one: unknown) => (one === shown ? value : one)) : output;

  const anew = async (piece: unknown): Promise<unknown> => {
    let asked = false;
    const [result] = await through(interceptor, subject, () => ((asked = true), piece));
    // A cache does not call `handle`, and would answer with the first piece again.
    return asked && !isContent(result) ? unwrapped(piece, result) : piece;
  };
  const isSame = unwrapped(shown, output) === shown;
  const made = isSame ? first : unwrapped(first, output);
  if (data.length === 0) return withText(value, texts, made, anew);

  const pieces = [made];
  for (const piece of data.slice(1)) pieces.push(isSame && !looked ? piece : await anew(piece));
  const withData = (content: unknown): unknown => mapData(content, () => pieces.shift());
  // A caption is worth another run only to an interceptor that changes values. One that is written for objects may fail.
  if (isSame || texts.length === 0) return withData(value);
  const captions = await anew(texts.join('\n')).catch((error: Error) => isForClient(error) && Promise.reject(error));
  return withData(await withText(value, texts, captions, anew));
}

/** `all` is what an interceptor made of the texts as one. Only where that shows a change is it run for each of several. */
async function withText(
  content: unknown,
  texts: string[],
  all: unknown,
  anew: (text: string) => Promise<unknown>,
): Promise<unknown> {
  if (typeof all !== 'string' || all === texts.join('\n')) return content;
  const made: unknown[] = texts.length === 1 ? [all] : [];
  for (const text of texts.slice(made.length)) made.push(await anew(text));
  return mapText(content, (text) => [made.shift(), text].find((one) => typeof one === 'string')!);
}

/** Runs `work` inside interceptors that are shown `{}` for its result, as on the endpoint, and cannot replace it. */
export async function runWithin<T>(
  [interceptor, ...rest]: NestInterceptor[],
  scene: Scene,
  work: () => Promise<T>,
): Promise<T> {
  if (!interceptor) return work();
  let result: Promise<T> | undefined;
  const next = (): Promise<T> => (result = runWithin(rest, scene, work));
  await through(interceptor, scene, () => next().then(() => ({})));
  return result ?? next();
}

/** One run of an interceptor around `next`. Gives its last value, if it has any. */
function through(
  interceptor: NestInterceptor,
  { call, context }: Scene,
  next: () => unknown,
  onOutput = ignore as () => void,
): Promise<unknown[]> {
  let failure: unknown;
  const inside = defer(async () => await next()).pipe(tap({ error: (error: unknown) => (failure = error) }));
  // The rest runs in the async context in which `handle` was called, which is what `nestjs-cls` counts on.
  const handle = (): Observable<unknown> => {
    const scope = new AsyncResource('McpInterceptor');
    return new Observable((subscriber) => scope.runInAsyncScope(() => inside.subscribe(subscriber)));
  };
  const outside = defer(() => {
    const returned = interceptor.intercept(context, { handle });
    return isObservable(returned) ? returned : from(Promise.resolve(returned)).pipe(mergeAll());
  }).pipe(
    // An interceptor written for HTTP takes the protocol's errors for a 500.
    catchError((error: unknown) =>
      throwError(() => (isProtocolError(failure) && !isForClient(error) ? failure : error)),
    ),
    tap(onOutput),
  );
  return emittedBy(outside, call);
}

/** The parts of a result that an interceptor may be given. It is `shown` the `first`: of the data, or else all the text. */
interface Pieces {
  value: unknown;
  data: unknown[];
  texts: string[];
  first: unknown;
  shown: unknown;
  /** Whether it has looked into the first piece of data, or may have. */
  wasRead(this: void): boolean;
}

function piecesOf(value: unknown): Pieces {
  const [data, texts] = [dataIn(value), textIn(value)];
  const first = data.length > 0 ? data[0] : texts.length > 0 ? texts.join('\n') : value;
  // Of several pieces the first is shown through a proxy, so that an interceptor that never reads it, such as a
  // transaction or a meter, runs once. A proxy cannot notice `Array.isArray`, nor stand for a Date or a Map.
  const kinds = new Set(data.map((one) => Object.prototype.toString.call(one)));
  if (data.length < 2 || kinds.size > 1 || !(kinds.has('[object Object]') || kinds.has('[object Array]'))) {
    return { value, data, texts, first, shown: first, wasRead: () => true };
  }
  let read = false;
  const trap =
    (name: keyof ProxyHandler<object>) =>
    (target: object, key: PropertyKey, ...others: unknown[]): unknown => {
      read ||= name !== 'get' || !IN_PASSING.includes(key);
      // Getters, setters and methods get the object itself, which alone has its private fields.
      if (name === 'set') return Reflect.set(target, key, others[0]);
      if (name !== 'get') return (Reflect[name] as (...all: unknown[]) => unknown)(target, key, ...others);
      const found: unknown = Reflect.get(target, key);
      const isMethod = typeof found === 'function' && key !== 'constructor' && !Object.hasOwn(target, key);
      return isMethod ? found.bind(target) : found;
    };
  const shown = new Proxy(first as object, new Proxy({}, { get: (_, name) => trap(name as 'get') }));
  return { value, data, texts, first, shown, wasRead: () => read };
}

/** Only plain JSON data may keep an envelope: that of a tool without an output schema, or of a resource. */
function hasOwnShape(entry: Entry, value: unknown): boolean {
  if (isTool(entry)) return entry.output !== undefined;
  return entry.kind !== 'resource' || typeof value !== 'object' || value === null;
}
