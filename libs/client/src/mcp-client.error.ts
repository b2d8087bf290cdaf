/** Why a request to an upstream failed. A tool that ran and reports `isError` is a result, and no failure. */
export class McpClientError extends Error {
  override readonly name = 'McpClientError';
  /** The JSON-RPC error code, if the upstream sent one. */
  readonly code?: number;
  /** The `data` of the JSON-RPC error. */
  readonly data?: unknown;
  /** The HTTP status, if the upstream refused with one. */
  readonly status?: number;

  constructor(
    /** The name of the upstream. */
    readonly upstream: string,
    /**
     * - `unavailable`: the request did not reach the upstream.
     * - `interrupted`: the answer was lost, so the request may have run.
     * - `timeout`: time ran out and the request was cancelled; it may have run.
     * - `rejected`: the upstream answered with an error.
     * - `invalid`: the upstream's answer cannot be used.
     */
    readonly reason: 'unavailable' | 'interrupted' | 'timeout' | 'rejected' | 'invalid',
    /** What went wrong; for a JSON-RPC error, the upstream's own message. */
    readonly detail: string,
    more: { code?: number; data?: unknown; status?: number; cause?: unknown } = {},
  ) {
    super(`${summaryOf(upstream, reason)}: ${detail}`, { cause: more.cause });
    this.code = more.code;
    this.data = more.data;
    this.status = more.status;
  }
}

const SUMMARIES = {
  unavailable: 'is unavailable',
  interrupted: 'was lost during a request, which may have run',
  timeout: 'timed out',
  rejected: 'rejected the request',
  invalid: 'gave an answer that cannot be used',
};

/** A failure without its detail. */
export function summaryOf(upstream: string, reason: McpClientError['reason']): string {
  return `MCP upstream "${upstream}" ${SUMMARIES[reason]}`;
}

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  return String((error as Error | undefined)?.message ?? error);
}
