import { Call } from '../call/call';
import { contextOf } from '../call/call-context';
import type { SessionControls } from '../call/exchange';
import type { ListName } from '../catalog/sources';
import { type Client, DEFAULT_LOG_LEVEL, implementationOf } from '../protocol/client';
import { invalidParams, overLimit, refusal } from '../protocol/errors';
import { invalidRequest } from '../protocol/messages';
import { Extension, LAST_WITH_HANDSHAKE, type Revision, REVISIONS, withHandshake } from '../protocol/revision';
import { isLogLevel, LOG_LEVELS } from '../protocol/types';
import { type Fields, isFields } from '../utils/objects';
import { type Server, stringParam } from './method';
import { checkToolsets, narrowingOf } from './narrowing';

/** The lists that a server can offer. */
export const LIST_NAMES = ['tools', 'prompts', 'resources'] as const;

/** Whether a server has, has had or may supply entries of a family. */
export function offers({ catalog: { lists }, sources }: Server, listName: ListName): boolean {
  return lists[listName].used || sources.supply(listName) || (listName === 'resources' && lists.resourceTemplates.used);
}

/** The session or connection of a call. Throws for a client that skipped the handshake. */
export function requireSession(call: Call): SessionControls {
  const session = call.exchange.sessionControls?.();
  if (session) return session;
  throw invalidRequest(`${call.method} needs a session. Send initialize first, to a server that keeps sessions`);
}

/** `server/discover`. */
export function discover(server: Server, call: Call): Fields {
  const { instructions, cacheTtlMs = 0 } = server.options;
  return {
    supportedVersions: [...REVISIONS.keys()],
    capabilities: capabilitiesOf(server, call.client.revision, call),
    instructions,
    ttlMs: cacheTtlMs,
    cacheScope: call.user || server.access.authenticates ? 'private' : 'public',
  };
}

/** `initialize`. A version that is not served gets the newest that has a handshake. */
export async function initialize(server: Server, call: Call): Promise<Fields> {
  const { id, method, params, exchange } = call;
  const revision = withHandshake(stringParam(params, 'protocolVersion')) ?? LAST_WITH_HANDSHAKE;
  const capabilities = params.capabilities ?? {};
  if (!isFields(capabilities)) throw invalidParams('params.capabilities must be an object');
  const info = implementationOf(params.clientInfo);
  const { maxSessionBytes } = server.limits;
  if (Buffer.byteLength(JSON.stringify([info, capabilities])) > maxSessionBytes) {
    throw overLimit(413, 'clientInfo and capabilities have too many bytes', 'maxSessionBytes', maxSessionBytes);
  }
  const narrowing = narrowingOf(call);
  if (narrowing) await checkToolsets(server, call, narrowing);
  const client: Client = { revision, info, capabilities, narrowing, logLevel: DEFAULT_LOG_LEVEL, sessionId: undefined };
  if (server.options.onInitialize) {
    const proposal = new Call(server, id, method, params, { ...client, logLevel: undefined }, exchange);
    call.onEnd(() => (call.aborted ? proposal.abort(call.aborted) : proposal.end()));
    const ctx = contextOf(proposal);
    if ((await server.sources.run(ctx, async () => await server.options.onInitialize!(ctx))) === false)
      throw refusal(403, 'This client is refused');
  }
  if (call.aborted) throw call.aborted;
  await exchange.open?.(client);
  return {
    protocolVersion: revision.version,
    capabilities: capabilitiesOf(server, revision, call),
    serverInfo: revision.listing(server.info),
    instructions: server.options.instructions,
  };
}

/** `logging/setLevel`. */
export async function setLogLevel(_server: Server, call: Call): Promise<Fields> {
  const { level } = call.params;
  if (!isLogLevel(level)) throw invalidParams(`params.level must be one of ${LOG_LEVELS.join(', ')}`);
  await requireSession(call).setLogLevel(level);
  return {};
}

function capabilitiesOf(server: Server, revision: Revision, call: Call): Fields {
  const { lists } = server.catalog;
  // Without a session, a 2025 client has no stream for notifications, and nowhere to keep its log level.
  const notifies = revision.stateless || server.options.sessions !== false || call.exchange.transport !== 'http';
  const capabilities: Fields = notifies ? { logging: {} } : {};
  if (offers(server, 'tools')) capabilities.tools = { listChanged: notifies };
  if (offers(server, 'prompts')) capabilities.prompts = { listChanged: notifies };
  if (offers(server, 'resources')) capabilities.resources = { subscribe: notifies, listChanged: notifies };
  if (capabilities.prompts || lists.resourceTemplates.used || server.sources.supply('resources')) {
    capabilities.completions = {};
  }
  const extensions: Fields = {};
  if (server.skills) extensions[Extension.skills] = { directoryRead: true };
  if (server.offersTasks && revision.tasks === 'extension') extensions[Extension.tasks] = {};
  if (server.offersTasks && revision.tasks === 'core') {
    const list = call.user || call.local ? {} : undefined;
    capabilities.tasks = { list, cancel: {}, requests: { tools: { call: {} } } };
  }
  if (lists.tools.all().some(({ ui, meta }) => ui ?? meta?.ui)) extensions[Extension.ui] = {};
  return Object.keys(extensions).length > 0 ? { ...capabilities, extensions } : capabilities;
}
