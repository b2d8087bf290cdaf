import type { IncomingHttpHeaders } from 'node:http';
import { type Fields, isFields } from '../utils/objects';
import { quote } from '../utils/text';
import { ErrorCode, Refusal } from './errors';
import { checkMessageHeaders, checkVersionHeader } from './headers';
import type { Request } from './messages';
import type { Narrowing } from './narrowing';
import { LAST_WITH_HANDSHAKE, Meta, type Revision, REVISIONS, withHandshake } from './revision';
import { type ClientCapabilities, type Implementation, isLogLevel, LOG_LEVELS, type McpLogLevel } from './types';

/** The client behind a request: from its handshake, or from the request itself. */
export interface Client {
  readonly revision: Revision;
  readonly info: Implementation | undefined;
  readonly capabilities: ClientCapabilities;
  /** Undefined when it wants no log messages. */
  readonly logLevel: McpLogLevel | undefined;
  readonly sessionId: string | undefined;
  /** The tools that its handshake asked for, which holds for the session's life. */
  readonly narrowing?: Narrowing;
}

/** What a client with a session is sent until it sets a level. */
export const DEFAULT_LOG_LEVEL: McpLogLevel = 'info';

/**
 * Decides the era of a request, and throws a `Refusal` if it breaks that era's rules. `headers` is given on
 * Streamable HTTP alone. Undefined means that the request relies on a handshake.
 */
export function statelessClient({ method, params }: Request, headers?: IncomingHttpHeaders): Client | undefined {
  const meta = isFields(params._meta) ? params._meta : undefined;
  const version = meta?.[Meta.version];
  const header = headers?.['mcp-protocol-version'] as string | undefined;
  if (version === undefined || withHandshake(version)) {
    if (method === 'initialize') return undefined;
    const discovers = method === 'server/discover' && version === undefined;
    if (!discovers && (header === undefined || withHandshake(header))) return undefined;
    if (version === undefined && header !== undefined && !REVISIONS.has(header)) throw unsupportedVersion(header);
  }
  if (typeof version !== 'string') throw badMeta(Meta.version, 'a string');
  if (headers) checkVersionHeader(header, version);
  const revision = REVISIONS.get(version);
  if (!revision?.stateless) throw unsupportedVersion(version);

  const { [Meta.capabilities]: capabilities, [Meta.clientInfo]: info, [Meta.logLevel]: logLevel } = meta!;
  if (!isFields(capabilities)) throw badMeta(Meta.capabilities, 'an object');
  if (logLevel !== undefined && !isLogLevel(logLevel)) throw badMeta(Meta.logLevel, `one of ${LOG_LEVELS.join(', ')}`);
  if (headers) checkMessageHeaders(headers, method, params);
  return { revision, info: implementationOf(info), capabilities, logLevel, sessionId: undefined };
}

/** A client that skipped the handshake, such as `curl`. It is served, and can be asked nothing. */
export function clientWithoutHandshake(version?: unknown): Client {
  const revision = withHandshake(version) ?? LAST_WITH_HANDSHAKE;
  return { revision, info: undefined, capabilities: {}, logLevel: undefined, sessionId: undefined };
}

/** What a client says of itself, if that has a name. */
export function implementationOf(info: unknown): Implementation | undefined {
  return isFields(info) && typeof info.name === 'string' ? (info as Fields & Implementation) : undefined;
}

/** -32022. */
export function unsupportedVersion(requested: string): Refusal {
  return new Refusal(400, ErrorCode.unsupportedVersion, `Unsupported protocol version ${quote(requested)}`, {
    supported: [...REVISIONS.keys()],
    requested,
  });
}

function badMeta(key: string, expected: string): Refusal {
  return new Refusal(400, ErrorCode.invalidParams, `params._meta must have "${key}" as ${expected}`);
}
