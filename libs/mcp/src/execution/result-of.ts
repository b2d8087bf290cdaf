import type { Call } from '../call/call';
import { type Entry, isTool, type PromptEntry, type ResourceEntry } from '../catalog/entries';
import { isContent } from '../results/helpers';
import { isMessage, messagesOf, rawOf, readResultOf, toolResultOf } from '../results/render';
import type { Awaitable } from '../utils/async';
import { stringify } from '../utils/json';
import { type Fields, isFields } from '../utils/objects';

/** What a handler returned, as the result of its kind of entry. */
export function resultOf(entry: Entry, call: Call, value: unknown): Awaitable<Fields> {
  if (isTool(entry)) return toolResultOf(value, entry.output, call.serialized);
  if (value instanceof Error) throw value;
  if (entry.kind === 'resource') return resourceResult(entry as ResourceEntry, call, value);
  return entry.kind === 'prompt' ? promptResult(entry as PromptEntry, call, value) : methodResult(entry, value ?? {});
}

function resourceResult({ mimeType, ttlMs }: ResourceEntry, { params, client }: Call, value: unknown): Fields {
  const uri = params.uri as string;
  if (value === undefined || value === null) throw client.revision.resourceNotFound(uri);
  const result = readResultOf(value, uri, mimeType);
  if (!client.revision.stateless) return result;
  // A cache's key holds neither the answers to questions nor the caller, and the handler may have read both.
  const answered = (params.inputResponses ?? params.requestState) != null;
  return { ttlMs: answered ? 0 : ttlMs, cacheScope: 'private', ...result };
}

function promptResult({ description }: PromptEntry, { client }: Call, value: unknown): Fields {
  const given = isFields(value) && Array.isArray(value.messages) && value.messages.some(isMessage) ? value : {};
  const result = rawOf(value) ?? { description: given.description ?? description, messages: given.messages ?? value };
  const messages = messagesOf(result.messages);
  return { ...result, messages: messages.map((one) => ({ ...one, content: client.revision.block(one.content) })) };
}

function methodResult({ origin }: Entry, value: unknown): Fields {
  // Through JSON, for an object whose `toJSON` decides what it is.
  const result: unknown = rawOf(value) ?? (isContent(value) ? undefined : JSON.parse(stringify(value)));
  if (!isFields(result)) throw new Error(`${origin} must return an object, since that is what an MCP result is`);
  return result;
}
