import { type McpContext, McpError } from '../../../mcp/src';
import { codeOfStatus, ErrorCode, type Fields, isFields, REVISIONS } from '../../../mcp/src/internal';
import { QUESTIONS, requiredUrls, URLS_REQUIRED } from '../connection/questions';
import type { Upstream } from '../connection/upstream';
import { McpClientError, summaryOf } from '../mcp-client.error';

/** The code of a failure between the gateway and its upstream. */
export const BAD_GATEWAY = codeOfStatus(502);

/** Errors about the gateway's own request, which a caller would take to be about theirs. */
const GATEWAY_ERRORS: number[] = [
  ErrorCode.parse,
  ErrorCode.invalidRequest,
  ErrorCode.methodNotFound,
  ErrorCode.headerMismatch,
  ErrorCode.unsupportedVersion,
  codeOfStatus(401),
  codeOfStatus(403),
];

/** Whether the caller's revision is 2026-07-28 or later. */
export function isModernCaller(ctx: McpContext): boolean {
  return REVISIONS.get(ctx.client.protocolVersion)?.stateless === true;
}

/**
 * The upstream's own errors pass, with a code that the caller's revision allows. Any other failure is logged, since its
 * detail may name hosts and commands.
 */
export function errorForCaller(upstream: Upstream, error: unknown, ctx: McpContext): unknown {
  if (!(error instanceof McpClientError)) return error;
  const { reason, code, status, detail, data } = error;
  if (reason === 'rejected' && code !== undefined && status === undefined && concernsCaller(code, data, ctx)) {
    return new McpError(isModernCaller(ctx) ? modernCode(code) : code, detail, data);
  }
  upstream.warn(error.message);
  return new McpError(BAD_GATEWAY, summaryOf(error.upstream, reason));
}

/** Whether an error means "resource not found", for which each era has its own code. */
export function isMissing(error: unknown): boolean {
  if (!(error instanceof McpClientError)) return false;
  const { code, data } = error;
  return (
    code === ErrorCode.resourceNotFound || (code === ErrorCode.invalidParams && Boolean((data as Fields | null)?.uri))
  );
}

function concernsCaller(code: number, data: unknown, ctx: McpContext): boolean {
  if (code === URLS_REQUIRED) return requiredUrls(data) !== undefined;
  if (code !== ErrorCode.missingCapability) return !GATEWAY_ERRORS.includes(code);
  // A caller can act on this only if it lacks a capability that the gateway would pass on.
  const required = isFields(data) && isFields(data.requiredCapabilities) ? data.requiredCapabilities : {};
  return QUESTIONS.some(([name]) => {
    const [needed, declared] = [required[name], ctx.client.capabilities[name]];
    return isFields(needed) && (!isFields(declared) || Object.keys(needed).some((feature) => !(feature in declared)));
  });
}

/** 2026-07-28 allows no code from -32099 to -32000 but those that it defines. */
function modernCode(code: number): number {
  if (code === ErrorCode.resourceNotFound) return ErrorCode.invalidParams;
  return code >= -32099 && code <= -32000 && code !== ErrorCode.missingCapability ? ErrorCode.internal : code;
}
