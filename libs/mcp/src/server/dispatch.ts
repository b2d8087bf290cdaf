import { Topic } from '../backend/hub';
import { Call, Cancelled } from '../call/call';
import { failureOf } from '../call/failure';
import type { Link } from '../call/link';
import { methodFor } from '../methods';
import type { Result } from '../methods/method';
import { after, isThenable } from '../protocol/awaitable';
import { quote, Refusal, shuttingDown } from '../protocol/errors';
import {
  errorText,
  invalidRequest,
  isRequestId,
  type Message,
  type Request,
  type RequestId,
  resultText,
} from '../protocol/messages';
import type { Peer } from '../protocol/peer';
import { Meta, type Revision } from '../protocol/revision';
import type { Awaitable, Fields } from '../protocol/types';
import type { Outcome } from '../telemetry/recorder';
import type { McpServer } from './mcp-server';

const BEFORE_HANDSHAKE = new Set(['initialize', 'ping']);

/** The answer to a request. `status` and `headers` count where it is a whole HTTP response. */
export interface Reply extends Outcome {
  /** Undefined for a request that was cancelled. */
  readonly text: string | undefined;
  readonly status: number;
  readonly headers?: Record<string, string>;
}

/** Answers one request, and never throws. Synchronous unless something on the way is not. */
export function dispatch(server: McpServer, { id, method, params }: Request, peer: Peer, link: Link): Awaitable<Reply> {
  const call = new Call(server, id, method, params, peer, link);
  if (!server.recorder.active) return answer(server, call);
  return server.recorder.request(call.describe(), () => answer(server, call));
}

/** Acts on a notification or a response, from the session or connection `channel`. */
export function receive(server: McpServer, message: Message, link: Link, peer: Peer | undefined): Awaitable<void> {
  const { channel, transport, user } = link;
  if (channel === undefined) return undefined;
  const topic = Topic.channel(channel);
  // What a connection carries concerns its own process alone.
  const tell = (signal: Parameters<McpServer['hub']['emit']>[1]): Awaitable<void> =>
    transport === 'http' ? server.hub.emit(topic, signal) : void server.hub.deliver(topic, signal);
  if (message.kind === 'response') return tell({ type: 'answer', response: message });
  if (message.kind !== 'notification') return undefined;
  const { requestId, reason } = message.params;
  if (message.method === 'notifications/cancelled' && isRequestId(requestId))
    return tell({ type: 'cancel', id: requestId, reason: typeof reason === 'string' ? quote(reason) : undefined });
  if (message.method === 'notifications/roots/list_changed' && peer?.sessionId) {
    server.rootsChanged({ sessionId: peer.sessionId, user });
  }
  return undefined;
}

/** The id of an error that answers no known request: JSON-RPC has `null`, which newer revisions forbid. */
export function unknownId(revision: Revision | undefined): null | undefined {
  return revision?.omitsId ? undefined : null;
}

/** The reply that tells a client of an error. */
export function replyOfError(
  id: RequestId | null | undefined,
  thrown: unknown,
  where: string,
  revision?: Revision,
): Reply {
  if (thrown instanceof Cancelled) return { text: undefined, status: 200, outcome: 'cancelled' };
  const error = failureOf(thrown, where);
  const { status, headers } =
    error instanceof Refusal ? error : { status: revision?.statusOf(error.code), headers: undefined };
  try {
    return { text: errorText(id, error), status: status ?? 500, headers, outcome: 'error', errorCode: error.code };
  } catch (unwritable) {
    return replyOfError(id, unwritable, where, revision);
  }
}

function answer(server: McpServer, call: Call): Awaitable<Reply> {
  try {
    const result = perform(server, call);
    if (!isThenable(result)) return succeed(server, call, result);
    return call.watch(result).then(
      (value) => succeed(server, call, value),
      (error) => fail(call, error),
    );
  } catch (error) {
    return fail(call, error);
  }
}

function perform(server: McpServer, call: Call): Awaitable<Result> {
  const { method, params, link, peer } = call;
  if (server.closing) throw shuttingDown();
  if (server.options.onInitialize && !peer.revision.stateless && !peer.sessionId && !BEFORE_HANDSHAKE.has(method)) {
    // Serving a client that skips the handshake would let it past the hook.
    throw invalidRequest('This server needs a session. Send initialize first');
  }
  const tool = method === 'tools/call' && typeof params.name === 'string' ? params.name : undefined;
  const counted = server.access.limit(link.request, call.user, method, tool);
  const run = methodFor(method, peer.revision);
  return counted ? after(counted, () => run(server, call)) : run(server, call);
}

function succeed(server: McpServer, call: Call, result: Result): Reply {
  try {
    const text = resultText(call.id, write(server, call.peer.revision, result));
    call.end();
    const { resultType, isError } = result as Fields;
    return { text, status: 200, outcome: resultType === 'input_required' ? resultType : isError ? 'tool_error' : 'ok' };
  } catch (error) {
    return fail(call, error);
  }
}

function fail(call: Call, error: unknown): Reply {
  call.end();
  return replyOfError(call.id, call.aborted ?? error, quote(call.method), call.peer.revision);
}

/** A result as JSON. A stateless revision has each say what it is and who sent it. */
function write(server: McpServer, revision: Revision, result: Result): string {
  if (!revision.stateless) return typeof result === 'string' ? `{${result}}` : JSON.stringify(result);
  if (typeof result === 'string') return `{${result},${server.signature}}`;
  if (result._meta === undefined && result.resultType === undefined) {
    const json = JSON.stringify(result);
    return json === '{}' ? `{${server.signature}}` : `${json.slice(0, -1)},${server.signature}}`;
  }
  const _meta = { ...(result._meta as Fields | undefined), [Meta.serverInfo]: server.info };
  return JSON.stringify({ ...result, resultType: result.resultType ?? 'complete', _meta });
}
