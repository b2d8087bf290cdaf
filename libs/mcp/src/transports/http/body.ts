import type { Readable } from 'node:stream';
import type { McpRequest } from '../../protocol/caller';
import type { Limits } from '../../protocol/limits';
import { parseJson, tooLarge, unreadable } from '../../protocol/messages';
import { hasMoreValues } from '../../protocol/nesting';
import { ignore } from '../../utils/async';

/** The error of a bad body is kept here, so that the refusal comes after the app's middleware and guards. */
const FAULT = Symbol('McpBodyFault');
/** True while a body waits to be parsed. */
const DEFERRED = Symbol('McpBodyDeferred');

/** The cost of parsing grows with the count of values. Up to this many, it is about that of reading the bytes. */
const FEW_VALUES = 10_000;

/** A request whose body is being read. */
export interface BodyRequest extends McpRequest {
  body?: unknown;
  rawBody?: Buffer;
  [FAULT]?: unknown;
  [DEFERRED]?: boolean;
}

/** Node's request, on which a platform that has already read the body leaves it. */
type Source = Readable & { body?: unknown; rawBody?: unknown };

/** Reads a body as JSON into `request.body`, whatever its content type. */
export function readBody(
  request: BodyRequest,
  source: Source,
  limits: Limits,
  done: (complete: boolean) => void,
): void {
  const chunks: Buffer[] = [];
  let length = 0;
  const refuse = (): void => {
    // The rest is read and dropped: a client that is still writing would not hear the refusal otherwise.
    source.off('data', onData).off('end', onEnd).off('error', onEnd).on('error', ignore).resume();
    request[FAULT] = tooLarge(limits);
    done(false);
  };
  const onData = (chunk: Buffer): void => {
    length += chunk.length;
    if (length > limits.maxMessageBytes) refuse();
    else chunks.push(chunk);
  };
  const onEnd = (): void => {
    // V8 may allocate a stream's table of listeners in its old space. A listener left there keeps the whole request
    // alive until a full collection, which costs up to 40% of the rate.
    source.off('data', onData).off('end', onEnd).off('error', onEnd);
    setBody(request, chunks.length === 1 ? chunks[0] : Buffer.concat(chunks), limits);
    done(true);
  };
  source.on('error', onEnd);
  if (Number(request.headers['content-length']) > limits.maxMessageBytes) return refuse();
  source.on('data', onData).on('end', onEnd);
}

/** Takes over a body that the platform has read, as Cloud Functions and Vercel do. It may be bytes, text or parsed. */
export function adoptBody(request: BodyRequest, source: Source, limits: Limits): void {
  let body: unknown;
  try {
    body = source.body;
  } catch {
    // A platform may parse the body only when it is asked for.
    setValue(request, undefined);
    request[FAULT] = unreadable('is not valid JSON in UTF-8');
    return;
  }
  const { rawBody } = source;
  const isText = typeof body === 'string' || Buffer.isBuffer(body) || body === undefined;
  // Under another content type, the platform will have read the JSON as a form, or not at all.
  const isParsed = !isText && (!Buffer.isBuffer(rawBody) || /json/i.test(request.headers['content-type'] ?? ''));
  const bytes = Buffer.isBuffer(rawBody) ? rawBody : Buffer.from(isText ? ((body as string) ?? '') : '');
  const length = bytes.length || Number(request.headers['content-length']);
  if (length > limits.maxMessageBytes) request[FAULT] = tooLarge(limits);
  else if (isParsed) setValue(request, body);
  else setBody(request, bytes, limits);
}

/** The parsed body. Throws the `Refusal` of one that was too large or no JSON. */
export function bodyOf(request: BodyRequest): unknown {
  const { body } = request;
  if (request[FAULT]) throw request[FAULT] as Error;
  return body;
}

/** The body, unless it is costly to parse and nothing has needed it yet. This is for answering a refused caller. */
export function bodyIfParsed(request: BodyRequest): unknown {
  return request[DEFERRED] ? undefined : request.body;
}

/** A body with many values is parsed on first use, so that a caller who is refused before then costs little. */
function setBody(request: BodyRequest, bytes: Buffer, limits: Limits): void {
  request.rawBody = bytes;
  if (bytes.length <= FEW_VALUES || !hasMoreValues(FEW_VALUES, bytes.toString('latin1'))) {
    request.body = parse(request, bytes, limits);
    return;
  }
  request[DEFERRED] = true;
  Object.defineProperty(request, 'body', {
    configurable: true,
    enumerable: true,
    get: () => setValue(request, parse(request, bytes, limits)),
    // Fastify assigns what its parser returned, which for such a body is undefined.
    set: (value: unknown) => void (value === undefined || setValue(request, value)),
  });
}

function setValue(request: BodyRequest, value: unknown): unknown {
  request[DEFERRED] = false;
  Object.defineProperty(request, 'body', { configurable: true, enumerable: true, writable: true, value });
  return value;
}

function parse(request: BodyRequest, bytes: Buffer, limits: Limits): unknown {
  try {
    return parseJson(bytes, limits);
  } catch (error) {
    request[FAULT] = error;
    return undefined;
  }
}
