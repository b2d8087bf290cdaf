import { Call } from '../call/call';
import { contextOf } from '../call/call-context';
import type { Conversation } from '../call/link';
import type { Family } from '../catalog/sources';
import { invalidParams, overLimit, refusal } from '../protocol/errors';
import { invalidRequest } from '../protocol/messages';
import { DEFAULT_LOG_LEVEL, implementationOf, type Peer } from '../protocol/peer';
import { Extension, LAST_WITH_HANDSHAKE, type Revision, REVISIONS, withHandshake } from '../protocol/revision';
import { type Fields, isFields, isLogLevel, LOG_LEVELS } from '../protocol/types';
import { type Server, stringParam } from './method';

/** The lists that a server can offer. */
export const FAMILIES = ['tools', 'prompts', 'resources'] as const;

/** Whether a server has, has had or may supply entries of a family. */
export function offers({ catalog: { shelves }, sources }: Server, family: Family): boolean {
  return shelves[family].used || sources.supply(family) || (family === 'resources' && shelves.resourceTemplates.used);
}

/** The session or connection of a call. Throws for a client that skipped the handshake. */
export function conversationOf(call: Call): Conversation {
  const conversation = call.link.conversation?.();
  if (!conversation) throw invalidRequest(`${call.method} needs a session. Send initialize first`);
  return conversation;
}

/** `server/discover`. */
export function discover(server: Server, call: Call): Fields {
  const { instructions, cacheTtlMs = 0 } = server.options;
  return {
    supportedVersions: [...REVISIONS.keys()],
    capabilities: capabilitiesOf(server, call.peer.revision, call),
    instructions,
    ttlMs: cacheTtlMs,
    cacheScope: call.user || server.access.authenticates ? 'private' : 'public',
  };
}

/** `initialize`. A version that is not served gets the newest that has a handshake. */
export async function initialize(server: Server, call: Call): Promise<Fields> {
  const { id, method, params, link } = call;
  const revision = withHandshake(stringParam(params, 'protocolVersion')) ?? LAST_WITH_HANDSHAKE;
  const capabilities = params.capabilities ?? {};
  if (!isFields(capabilities)) throw invalidParams('params.capabilities must be an object');
  const info = implementationOf(params.clientInfo);
  const { maxSessionBytes } = server.limits;
  if (Buffer.byteLength(JSON.stringify([info, capabilities])) > maxSessionBytes) {
    throw overLimit(413, 'clientInfo and capabilities have too many bytes', 'maxSessionBytes', maxSessionBytes);
  }
  const peer: Peer = { revision, info, capabilities, logLevel: DEFAULT_LOG_LEVEL, sessionId: undefined };
  if (server.options.onInitialize) {
    const proposal = new Call(server, id, method, params, { ...peer, logLevel: undefined }, link);
    call.onEnd(() => (call.aborted ? proposal.abort(call.aborted) : proposal.end()));
    if ((await server.options.onInitialize(contextOf(proposal))) === false)
      throw refusal(403, 'This client is refused');
  }
  if (call.aborted) throw call.aborted;
  await link.open?.(peer);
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
  await conversationOf(call).setLogLevel(level);
  return {};
}

function capabilitiesOf(server: Server, revision: Revision, call: Call): Fields {
  const { shelves } = server.catalog;
  const capabilities: Fields = { logging: {} };
  if (offers(server, 'tools')) capabilities.tools = { listChanged: true };
  if (offers(server, 'prompts')) capabilities.prompts = { listChanged: true };
  if (offers(server, 'resources')) capabilities.resources = { subscribe: true, listChanged: true };
  if (capabilities.prompts || shelves.resourceTemplates.used || server.sources.supply('resources')) {
    capabilities.completions = {};
  }
  const extensions: Fields = {};
  if (server.offersTasks && revision.tasks === 'extension') extensions[Extension.tasks] = {};
  if (server.offersTasks && revision.tasks === 'core') {
    const list = call.user || call.local ? {} : undefined;
    capabilities.tasks = { list, cancel: {}, requests: { tools: { call: {} } } };
  }
  if (shelves.tools.all().some(({ ui }) => ui)) extensions[Extension.ui] = {};
  return Object.keys(extensions).length > 0 ? { ...capabilities, extensions } : capabilities;
}
