import type { ClientCapabilities } from './types';

/** The error codes of JSON-RPC and MCP. */
export const ErrorCode = {
  parse: -32700,
  invalidRequest: -32600,
  methodNotFound: -32601,
  invalidParams: -32602,
  internal: -32603,
  /** Until 2025-11-25. */
  resourceNotFound: -32002,
  headerMismatch: -32020,
  missingCapability: -32021,
  unsupportedVersion: -32022,
} as const;

/** Throw it from a handler to answer with this JSON-RPC error. The client sees `message` and `data`. */
export class McpError extends Error {
  override readonly name: string = 'McpError';

  constructor(
    readonly code: number,
    message: string,
    readonly data?: unknown,
  ) {
    super(message);
  }
}

/** An error that also sets the status and headers of an HTTP reply that has not begun. */
export class Refusal extends McpError {
  constructor(
    readonly status: number,
    code: number,
    message: string,
    data?: unknown,
    readonly headers?: Record<string, string>,
  ) {
    super(code, message, data);
  }
}

/** MCP keeps -32000 to -32099 to itself, so our own codes spell the HTTP status: 429 is -31429. */
export function codeOfStatus(status: number): number {
  return -31000 - status;
}

/** A refusal for a cause that HTTP has a status for and MCP has no code for. */
export function refusal(status: number, message: string, data?: unknown, headers?: Record<string, string>): Refusal {
  return new Refusal(status, codeOfStatus(status), message, data, headers);
}

/** A refusal that names the option in `limits` that was passed. */
export function overLimit(status: number, what: string, limit: string, max: number): Refusal {
  return refusal(status, `${what}: the limit is ${max} (limits.${limit})`, { limit, max });
}

/** Something that the server depends on is down, and the client may try again. */
export function unavailable(message: string): Refusal {
  return refusal(503, message, { retryable: true }, { 'retry-after': '1' });
}

/** The refusal of work that comes, or is still running, when the server stops. */
export function shuttingDown(): Refusal {
  return unavailable('The server is shutting down');
}

/** -32602. */
export function invalidParams(message: string, data?: unknown): McpError {
  return new McpError(ErrorCode.invalidParams, message, data);
}

/** The specification's error for a request that needs something the client did not declare. */
export function missingCapability(what: string, requiredCapabilities: ClientCapabilities): McpError {
  return new McpError(ErrorCode.missingCapability, `This request needs a client that supports ${what}`, {
    requiredCapabilities,
  });
}
