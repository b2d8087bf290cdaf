import { randomBytes } from 'node:crypto';
import { Logger } from '@nestjs/common';
import { Refusal } from '../../mcp/src/internal';
import { errorPage, PAGE_HEADERS } from './consent/pages';

/** An HTTP response. */
export interface Reply {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body?: string;
}

/** An OAuth error for a client. */
export function errorReply(status: number, error: string, description: string, headers = {}): Reply {
  return {
    status,
    headers: { 'content-type': 'application/json; charset=utf-8', 'cache-control': 'no-store', ...headers },
    body: JSON.stringify({ error, error_description: description }),
  };
}

/**
 * The reply to a request that failed through no fault of its own, as a page or as JSON. It is never `invalid_grant`,
 * which would make a client throw away tokens that are good. The cause goes to the log alone.
 */
export function reportFailure(error: unknown, appName: string, asPage: boolean): Reply {
  let [status, code, description] = [503, 'temporarily_unavailable', 'The service is unavailable. Try again shortly.'];
  if (!(error instanceof Refusal)) {
    const reference = randomBytes(6).toString('hex');
    new Logger('McpLogin').error(`A login request failed (reference ${reference})`, (error as Error)?.stack ?? error);
    [status, code, description] = [500, 'server_error', `Internal error (reference ${reference})`];
  }
  const retry: Record<string, string> = status === 503 ? { 'retry-after': '1' } : {};
  if (!asPage) return errorReply(status, code, description, retry);
  return { status, headers: { ...PAGE_HEADERS, ...retry }, body: errorPage(appName, description, code) };
}
