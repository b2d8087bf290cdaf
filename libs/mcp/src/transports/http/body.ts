import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import type { McpRequest } from '../../protocol/caller';
import type { Limits } from '../../protocol/limits';
import { parseJson, tooLarge } from '../../protocol/messages';
import { ignore } from '../../utils/async';

/** What is wrong with a body is kept, so that the refusal comes after the app's middleware and guards. */
const FAULT = Symbol('McpBodyFault');

/** A request whose body is being read. */
export interface BodyRequest extends McpRequest {
  body?: unknown;
  rawBody?: Buffer;
  [FAULT]?: unknown;
}

/** Reads a body as JSON into `request.body`, whatever its content type. */
export function readBody(
  request: BodyRequest,
  source: IncomingMessage | Readable,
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
    const bytes = (request.rawBody = chunks.length === 1 ? chunks[0] : Buffer.concat(chunks));
    try {
      request.body = parseJson(bytes, limits);
    } catch (error) {
      request[FAULT] = error;
    }
    done(true);
  };
  source.on('error', onEnd);
  if (Number(request.headers['content-length']) > limits.maxMessageBytes) return refuse();
  source.on('data', onData).on('end', onEnd);
}

/** The parsed body. Throws the `Refusal` of one that was too large or no JSON. */
export function bodyOf(request: BodyRequest, limits: Limits): unknown {
  const { body, [FAULT]: fault } = request;
  if (fault) throw fault as Error;
  if (request.rawBody && !Buffer.isBuffer(body)) return body;
  // A host such as a serverless platform may have read the body before we could.
  return typeof body === 'string' || Buffer.isBuffer(body) || body === undefined ? parseJson(body ?? '', limits) : body;
}
