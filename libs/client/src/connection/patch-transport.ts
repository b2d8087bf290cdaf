import type { JSONRPCMessage, Transport } from '@modelcontextprotocol/client';
import { type Fields, isFields, quote } from '../../../mcp/src/internal';
import type { Listings } from './lists';
import { isTooComplex } from './schemas';
import { sdk } from './sdk';
import { withSafeIcons } from './uris';

type EntryType = 'Tool' | 'Resource' | 'ResourceTemplate' | 'Prompt';

const LISTS = new Map<string | undefined, [field: keyof Listings, type: EntryType]>([
  ['tools/list', ['tools', 'Tool']],
  ['resources/list', ['resources', 'Resource']],
  ['resources/templates/list', ['resourceTemplates', 'ResourceTemplate']],
  ['prompts/list', ['prompts', 'Prompt']],
]);

interface Pending {
  method: string;
  stream: AbortController;
  sent(): void;
}

/** What passes a transport and is not exposed by the official client. */
export interface TransportEvents {
  pageReceived(list: keyof Listings, ttlMs: unknown): void;
  /** A `subscriptions/listen` for this resource is sent with this id. */
  listening(uri: string, subscriptionId: unknown): void;
  warn(message: string): void;
}

/**
 * Works around the official client on a connected transport. Left alone, it waits out its time-out when a response stream
 * breaks, keeps the stream of a cancelled 2025 request open, refuses a whole list for one malformed entry, and refuses a
 * 2026 result that lacks a field for which the specification gives a default.
 */
export function patchTransport(transport: Transport, modern: boolean, events: TransportEvents): void {
  const pending = new Map<unknown, Pending>();
  const take = (id: unknown): Pending | undefined => {
    const request = pending.get(id);
    pending.delete(id);
    request?.sent();
    return request;
  };

  const send = transport.send.bind(transport);
  transport.send = (message, options) => {
    if ('method' in message && 'id' in message && message.method === 'subscriptions/listen') {
      const { resourceSubscriptions = [] } = message.params?.notifications as { resourceSubscriptions?: string[] };
      for (const uri of resourceSubscriptions) events.listening(uri, message.id);
    }
    if (!('method' in message) || options?.onRequestStreamEnd) return send(message, options);
    if (!('id' in message)) {
      const cancelled = message.method === 'notifications/cancelled' ? take(message.params?.requestId) : undefined;
      return send(message, options).finally(() => cancelled?.stream.abort());
    }
    // The client fails a request whose `send` fails, so this one stays open until the answer is in.
    return new Promise((sent, reject) => {
      const fail = (error: Error): void => {
        if (pending.delete(message.id)) reject(error);
      };
      const stream = new AbortController();
      pending.set(message.id, { method: message.method, stream, sent });
      options?.requestSignal?.addEventListener('abort', () => take(message.id));
      send(message, {
        ...options,
        requestSignal: options?.requestSignal ?? stream.signal,
        onRequestStreamEnd: () => fail(new Error('the response stream ended early')),
      }).catch(fail);
    });
  };

  const receive = transport.onmessage;
  transport.onmessage = (message: JSONRPCMessage, extra) => {
    const method = 'method' in message ? undefined : take(message.id)?.method;
    const list = LISTS.get(method);
    if (modern && 'result' in message) fillDefaults(message.result, Boolean(list) || method === 'resources/read');
    if (list && 'result' in message) {
      const [field, type] = list;
      const { [field]: entries, ttlMs } = message.result;
      events.pageReceived(field, ttlMs);
      if (Array.isArray(entries)) {
        message.result[field] = entries.flatMap((entry: Fields) => {
          const problem = entryProblem(entry, type, modern);
          if (problem) events.warn(`An entry of its ${field} is left out, as ${problem}`);
          return problem ? [] : [withSafeIcons(entry)];
        });
      }
    }
    receive?.(message, extra);
  };
}

function fillDefaults(result: Fields, isCacheable: boolean): void {
  result.resultType ??= 'complete';
  if (!isCacheable || result.resultType !== 'complete') return;
  if (typeof result.ttlMs !== 'number' || result.ttlMs < 0) result.ttlMs = 0;
  result.cacheScope ??= 'private';
}

function entryProblem(entry: Fields | null, type: EntryType, modern: boolean): string | undefined {
  const { name, inputSchema, outputSchema } = entry ?? {};
  if (isTooComplex(inputSchema) || isTooComplex(outputSchema))
    return `the schema of ${quote(String(name))} is too complex`;
  const { isSpecType } = sdk();
  // Before 2026, an output schema must describe an object, as an input schema must.
  const outputFits =
    modern || !isFields(outputSchema) || isSpecType.Tool({ name: 'output', inputSchema: outputSchema });
  return isSpecType[type](entry) && outputFits ? undefined : `it is malformed: ${JSON.stringify(entry).slice(0, 200)}`;
}
