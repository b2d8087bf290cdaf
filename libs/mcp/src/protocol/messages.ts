import { isUtf8 } from 'node:buffer';
import { stringify } from '../utils/json';
import { type Fields, isFields } from '../utils/objects';
import { ErrorCode, type McpError, overLimit, Refusal } from './errors';
import type { Limits } from './limits';
import { emptiedPast, hasMoreValues, isDeeper } from './nesting';

/** The id of a JSON-RPC request. */
export type RequestId = string | number;

/** A message that expects an answer. */
export interface Request {
  kind: 'request';
  id: RequestId;
  method: string;
  params: Fields;
}

/** A client's answer to a request of the server. */
export interface Response {
  kind: 'response';
  id: RequestId | null;
  result?: unknown;
  error?: unknown;
}

/** Whatever one JSON value from a client turns out to be. */
export type Message =
  | Request
  | Response
  | { kind: 'notification'; method: string; params: Fields }
  | { kind: 'invalid'; id: RequestId | null; error: Refusal };

/** The refusal of a message that has more than `maxMessageBytes`. */
export function tooLarge(limits: Limits): Refusal {
  return overLimit(413, 'The message has too many bytes', 'maxMessageBytes', limits.maxMessageBytes);
}

/** -32600. */
export function invalidRequest(message: string): Refusal {
  return new Refusal(400, ErrorCode.invalidRequest, message);
}

/** Parses a message or batch, and throws a `Refusal` if it is no JSON or has too many values. */
export function parseJson(source: string | Buffer, limits: Limits): unknown {
  const text = source.toString();
  // Decoding turns each bad byte into U+FFFD.
  if (typeof source !== 'string' && text.includes('\uFFFD') && !isUtf8(source)) throw unreadable('is not valid UTF-8');
  // A batch is one more level around its messages.
  const json = emptiedPast(limits.maxDepth + 1, text.charCodeAt(0) === 0xfeff ? text.slice(1) : text);
  if (hasMoreValues(limits.maxValues, json))
    throw overLimit(413, 'The message has too many values', 'maxValues', limits.maxValues);
  try {
    return JSON.parse(json);
  } catch (error) {
    // The rest of the parser's message is left out, since it may quote a secret.
    const position = /at position \d+/.exec((error as Error).message)?.[0];
    throw unreadable(text.trim() ? `is not valid JSON in UTF-8${position ? ` (${position})` : ''}` : 'is empty');
  }
}

/** -32700. */
export function unreadable(cause: string): Refusal {
  return new Refusal(400, ErrorCode.parse, `Parse error: the message ${cause}`);
}

/** Reads a parsed message or batch. Throws a `Refusal` for a batch that is empty or too long. */
export function readMessages(value: unknown, limits: Limits): Message | Message[] {
  if (!Array.isArray(value)) return readMessage(value, limits);
  if (value.length === 0) throw invalidRequest('The batch is empty');
  if (value.length > limits.maxBatch) throw overLimit(413, 'The batch is too long', 'maxBatch', limits.maxBatch);
  return value.map((member) => readMessage(member, limits));
}

function readMessage(value: unknown, limits: Limits): Message {
  if (!isFields(value)) return invalid(null, 'A message must be a JSON object');
  const { method, params } = value;
  const id = isRequestId(value.id) ? value.id : null;
  if (isDeeper(value, limits.maxDepth)) {
    return {
      kind: 'invalid',
      id,
      error: overLimit(400, 'The message is nested too deeply', 'maxDepth', limits.maxDepth),
    };
  }
  if (value.jsonrpc !== '2.0') return invalid(id, 'A message must have "jsonrpc": "2.0"');
  if (method === undefined && ('result' in value || 'error' in value)) {
    return { kind: 'response', id, result: value.result, error: value.error };
  }
  if (typeof method !== 'string') return invalid(id, 'A request must have a "method" that is a string');
  if (params != null && !isFields(params)) return invalid(id, '"params" must be an object');
  if (value.id === undefined) return { kind: 'notification', method, params: params ?? {} };
  if (id === null) return invalid(id, '"id" must be a string or a safe integer');
  return { kind: 'request', id, method, params: params ?? {} };
}

/** Whether a value can be an id or a progress token, and comes back from JSON unchanged. */
export function isRequestId(value: unknown): value is RequestId {
  return typeof value === 'string' || Number.isSafeInteger(value);
}

function invalid(id: RequestId | null, message: string): Message {
  return { kind: 'invalid', id, error: invalidRequest(message) };
}

/** A response, from a result that is already JSON. */
export function resultText(id: RequestId, result: string): string {
  return `{"jsonrpc":"2.0","id":${typeof id === 'number' ? id : JSON.stringify(id)},"result":${result}}`;
}

/** An error response. The id goes back exactly as it came. */
export function errorText(id: RequestId | null | undefined, { code, message, data }: McpError): string {
  return `${JSON.stringify({ jsonrpc: '2.0', id }).slice(0, -1)},"error":${stringify({ code, message, data })}}`;
}

/** A notification, or with `id` a request. */
export function messageText(method: string, params?: Fields, id?: RequestId): string {
  return stringify({ jsonrpc: '2.0', id, method, params });
}
