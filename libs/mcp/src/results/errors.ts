import { HttpException } from '@nestjs/common';
import { InsufficientScopeException } from '../access/challenges';
import { codeOfStatus, ErrorCode, McpError } from '../protocol/errors';
import { describeIssues, type Issue } from '../schema';
import { logFailure } from '../utils/log-failure';
import { isFields } from '../utils/objects';
import { McpToolError } from './helpers';

export { logFailure };

/** Arguments that failed their check: `isError` for a tool, and -32602 for anything else. */
export class InvalidArguments extends McpError {
  constructor(subject: string, issues: Issue[], truncated: boolean) {
    super(ErrorCode.invalidParams, `Invalid arguments for ${subject}:\n${describeIssues(issues, truncated)}`, {
      issues,
    });
  }
}

/** The status and message of an error that the app meant its caller to read. */
export function clientErrorOf(error: unknown): { status: number; message: string } | undefined {
  if (error instanceof McpToolError || error instanceof InvalidArguments)
    return { status: 400, message: error.message };
  if (!(error instanceof HttpException)) return undefined;
  const status = error.getStatus();
  return status >= 400 && status < 500 ? { status, message: messageOf(error) } : undefined;
}

/** Whether an error is for the caller to read. */
export function isForClient(error: unknown): error is Error {
  return error instanceof McpError || clientErrorOf(error) !== undefined;
}

/** Whether an error is an `McpError` or a `toolError`, which reach the client as they are. */
export function isProtocolError(error: unknown): boolean {
  return error instanceof McpError || error instanceof McpToolError || error instanceof InsufficientScopeException;
}

/** An exception's message. A body without one, such as `{ sku: 'is unknown' }`, is given as JSON. */
function messageOf(error: HttpException): string {
  const body = error.getResponse();
  try {
    return (
      messageOfBody(body) ?? (isFields(body) && Object.keys(body).length > 0 ? JSON.stringify(body) : error.message)
    );
  } catch {
    // The body cannot be written as JSON.
    return error.message;
  }
}

/** The message in the body of an HTTP error, in the shapes that Nest and common filters give it. */
export function messageOfBody(body: unknown): string | undefined {
  if (typeof body === 'string') return body || undefined;
  if (Array.isArray(body))
    return body.map((item) => messageOfBody(item) ?? JSON.stringify(item)).join('; ') || undefined;
  return isFields(body) ? messageOfBody(body.message ?? body.detail ?? body.error ?? body.errors) : undefined;
}

/** What the client may know of an error. An unexpected one is logged, under a reference that the client gets. */
export function toMcpError(error: unknown, where: string): McpError {
  if (error instanceof McpError) return error;
  const clientError = clientErrorOf(error);
  if (clientError) {
    const { status, message } = clientError;
    return new McpError(status === 400 || status === 422 ? ErrorCode.invalidParams : codeOfStatus(status), message);
  }
  const reference = logFailure(error, where);
  return new McpError(ErrorCode.internal, `Internal error (reference ${reference})`, { reference });
}
