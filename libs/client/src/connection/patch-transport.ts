import type { JSONRPCMessage, Transport } from '@modelcontextprotocol/client';
import { type Fields, isFields } from '../../../mcp/src/internal';
import { sdk } from './sdk';

const LISTS = new Map<string, [field: string, type: 'Tool' | 'Resource' | 'ResourceTemplate' | 'Prompt']>([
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

/**
 * Mends three things on a connected transport. Left alone, the official client waits out its time-out when a response
 * stream breaks, keeps the stream of a cancelled 2025 request open, and refuses a whole list for one malformed entry.
 */
export function patchTransport(transport: Transport, modern: boolean, warn: (message: string) => void): void {
  const pending = new Map<unknown, Pending>();
  const take = (id: unknown): Pending | undefined => {
    const request = pending.get(id);
    pending.delete(id);
    request?.sent();
    return request;
  };

  const send = transport.send.bind(transport);
  transport.send = (message, options) => {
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
    const list = 'method' in message ? undefined : LISTS.get(take(message.id)?.method ?? '');
    if (list && 'result' in message) {
      const [field, type] = list;
      const entries = message.result[field];
      if (Array.isArray(entries)) {
        message.result[field] = entries.filter((entry: unknown) => {
          if (sdk().isSpecType[type](entry) && (modern || hasObjectOutput(entry))) return true;
          warn(`A malformed entry of its ${field} is left out: ${JSON.stringify(entry).slice(0, 200)}`);
          return false;
        });
      }
    }
    receive?.(message, extra);
  };
}

function hasObjectOutput({ outputSchema }: Fields): boolean {
  return !isFields(outputSchema) || sdk().isSpecType.Tool({ name: 'output', inputSchema: outputSchema });
}
