/** How a request ended. `input_required` is a round that ended in a question to the client. */
export type McpOutcome = 'ok' | 'tool_error' | 'input_required' | 'error' | 'cancelled';

interface BaseEvent {
  /** The server's `name`. */
  readonly server: string;
  /** When it began, in milliseconds since 1970. */
  readonly startedAt: number;
  readonly durationMs: number;
  /** The caller, as in `ctx.user`. */
  readonly user: unknown;
}

interface CallEvent extends BaseEvent {
  /** The JSON-RPC id, which the client chose. */
  readonly requestId: string | number;
  readonly method: string;
  readonly transport: 'http' | 'sse' | 'websocket' | 'stdio' | 'task';
  readonly protocolVersion: string;
  readonly sessionId: string | undefined;
  readonly outcome: McpOutcome;
  /** The JSON-RPC code, when the outcome is `error`. */
  readonly errorCode: number | undefined;
}

/** An authentication attempt. It comes before the message is read, so it has no JSON-RPC id. */
export interface AuthEvent extends BaseEvent {
  readonly type: 'auth';
  readonly scheme: 'bearer' | 'apiKey' | 'verify' | 'oauth';
  /** `error` means that the credential could not be checked. */
  readonly outcome: 'ok' | 'missing' | 'invalid' | 'error';
  readonly ip: string | undefined;
}

/**
 * What `McpTelemetry.events$` emits. Every request gives a `request` event; a tool call, resource read or prompt gives
 * its own event just before that. None holds a credential, an argument or a result.
 */
export type McpEvent =
  | (CallEvent & { readonly type: 'request' })
  | (CallEvent & { readonly type: 'tool' | 'prompt'; readonly name: string })
  | (CallEvent & { readonly type: 'resource'; readonly uri: string })
  | AuthEvent;
