import { ErrorCode, type Fields, isFields } from '../../../mcp/src/internal';
import { McpClientError, messageOf } from '../mcp-client.error';
import { requiredUrls, URLS_REQUIRED } from './questions';
import { sdk } from './sdk';

/** Network errors that come before any byte is sent. */
const UNSENT = ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'UND_ERR_CONNECT_TIMEOUT'];

/** Turns an error of the official client into an `McpClientError`. If the request may have run, it is `interrupted`. */
export function classify(upstream: string, cause: unknown, inSession: boolean): McpClientError {
  if (cause instanceof McpClientError) return cause;
  const { ProtocolError, SdkError, SdkErrorCode, SdkHttpError, UnauthorizedError, InsufficientScopeError, OAuthError } =
    sdk();
  const failure = (reason: McpClientError['reason'], more = {}, detail = describe(cause)): McpClientError =>
    new McpClientError(upstream, reason, detail, { ...more, cause });

  if (cause instanceof ProtocolError) {
    const { code, data } = cause;
    if (code === URLS_REQUIRED && !requiredUrls(data))
      return failure('invalid', {}, 'it asks for a URL that is missing, or is not http or https');
    return failure(code === ErrorCode.unsupportedVersion ? 'unavailable' : 'rejected', { code, data });
  }
  if (cause instanceof SdkHttpError) {
    const { status } = cause;
    const { code, message, data } = rpcErrorIn(cause.data.text);
    const detail = typeof message === 'string' ? message : `HTTP ${status}`;
    // Many servers answer 400 for a session that they do not know, where the specification says 404.
    const forgotten = (status === 404 && inSession) || (status === 400 && /session|protocol version/i.test(detail));
    const reason = forgotten ? 'unavailable' : status >= 500 ? 'interrupted' : 'rejected';
    return failure(reason, { status, code: typeof code === 'number' ? code : undefined, data }, detail);
  }
  if (cause instanceof UnauthorizedError) return failure('rejected', { status: 401 });
  if (cause instanceof InsufficientScopeError) return failure('rejected', { status: 403 });
  if (cause instanceof OAuthError) return failure('rejected');
  if (cause instanceof SdkError) {
    if (cause.code === SdkErrorCode.NotConnected) return failure('unavailable');
    if (cause.code === SdkErrorCode.RequestTimeout) return failure('timeout');
    if (cause.code !== SdkErrorCode.ConnectionClosed) return failure('invalid');
  }
  if (/^(Syntax|Zod)Error$/.test((cause as Error).name)) return failure('invalid');
  return failure(UNSENT.includes(rootOf(cause).code as string) ? 'unavailable' : 'interrupted');
}

/** Fetch says only "fetch failed", and keeps the reason in its cause. */
function describe(error: unknown): string {
  const root = rootOf(error);
  return messageOf(root.message || root.code || error);
}

function rootOf(error: unknown): Fields {
  let root = isFields(error) ? error : {};
  for (let depth = 0; depth < 8 && isFields(root.cause); depth++) root = root.cause;
  return root;
}

function rpcErrorIn(body: unknown): Fields {
  try {
    const { error } = JSON.parse(body as string) as Fields;
    return isFields(error) ? error : {};
  } catch {
    return {};
  }
}
