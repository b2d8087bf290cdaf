import type { McpRequest } from '../protocol/caller';
import type { Client } from '../protocol/client';
import type { Fields } from '../utils/objects';
import { clip } from '../utils/text';
import type { McpOutcome } from './events';

/** How a request came. */
export type Transport = 'http' | 'sse' | 'websocket' | 'stdio' | 'task';

/** What telemetry reads of a `Call`. */
export interface RequestInfo {
  id: string | number;
  method: string;
  params: Fields;
  client: Client;
  exchange: { transport: Transport; request: McpRequest };
  /** Read at the end, since a handler's guard may set the user. */
  user: unknown;
}

/** How it ended. */
export interface Outcome {
  outcome: McpOutcome;
  errorCode?: number;
}

/** Whether the protocol or the catalog has something of that name. */
export type Declares = (kind: 'tool' | 'prompt' | 'method', name: string) => boolean;

/** The tool or prompt that a request names. */
export function targetOf({ method, params }: RequestInfo): { type: 'tool' | 'prompt'; name: string } | undefined {
  if (typeof params.name !== 'string') return undefined;
  if (method === 'tools/call') return { type: 'tool', name: clip(params.name) };
  return method === 'prompts/get' ? { type: 'prompt', name: clip(params.name) } : undefined;
}

/** The resource that a request names. */
export function uriOf({ method, params }: RequestInfo): string | undefined {
  return method.startsWith('resources/') && typeof params.uri === 'string' ? clip(params.uri, 2048) : undefined;
}
