import { Client as Client2, StreamableHTTPClientTransport as Transport2 } from '@modelcontextprotocol/client';
import { Client as Client1 } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport as Transport1 } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import {
  CreateMessageRequestSchema,
  ElicitRequestSchema,
  ListRootsRequestSchema,
} from '@modelcontextprotocol/sdk/types.js';
import { afterTest } from './cleanup';

/** 2026 is `@modelcontextprotocol/client` 2, and 2025 is `@modelcontextprotocol/sdk` 1. */
export const ERAS = ['2026', '2025'] as const;
export type Era = (typeof ERAS)[number];

export interface ClientOptions {
  headers?: Record<string, string>;
  /** Each handler also declares its capability. It gets the request's `params`. */
  elicit?(params: any): any;
  sample?(params: any): any;
  roots?(params: any): any;
  capabilities?: object;
  /** In place of Streamable HTTP. */
  transport?: any;
  /** Leaves the client open after the test. The caller closes it. */
  keepOpen?: boolean;
}

/**
 * The official client of an era, closed after the test. `call(name, args, options)` hides the one difference in
 * their signatures, and `notifications` collects those that it has no handler of its own for.
 */
export async function connect(era: Era, url: string, options: ClientOptions = {}): Promise<any> {
  const { headers, elicit, sample, roots } = options;
  const info = { name: 'test-client', version: '1.0.0' };
  const capabilities = {
    ...(elicit && { elicitation: { form: {}, url: {} } }),
    ...(sample && { sampling: {} }),
    ...(roots && { roots: { listChanged: true } }),
    ...options.capabilities,
  };
  const modern = era === '2026';
  const client: any = modern
    ? new Client2(info, { capabilities, versionNegotiation: { mode: { pin: '2026-07-28' } } })
    : new Client1(info, { capabilities });
  const handlers = [
    [elicit, 'elicitation/create', ElicitRequestSchema],
    [sample, 'sampling/createMessage', CreateMessageRequestSchema],
    [roots, 'roots/list', ListRootsRequestSchema],
  ] as const;
  for (const [handler, method, schema] of handlers) {
    if (handler) client.setRequestHandler(modern ? method : schema, (request: any) => handler(request.params));
  }
  client.notifications = [];
  client.fallbackNotificationHandler = async (notification: unknown) => void client.notifications.push(notification);
  client.call = (name: string, args?: object, callOptions?: object) =>
    modern
      ? client.callTool({ name, arguments: args }, callOptions)
      : client.callTool({ name, arguments: args }, undefined, callOptions);

  if (!options.keepOpen) afterTest(() => client.close());
  await client.connect(
    options.transport ?? new (modern ? Transport2 : Transport1)(new URL(url), { requestInit: { headers } }),
  );
  return client;
}

/** The text of a tool's result. */
export function textOf(result: any): string {
  return result.content.map((block: any) => block.text).join('\n');
}
