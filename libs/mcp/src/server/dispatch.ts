import { Topic } from '../backend/pubsub';
import { Call, Cancelled } from '../call/call';
import type { Exchange } from '../call/exchange';
import { methodFor } from '../methods';
import type { Result } from '../methods/method';
import type { Client } from '../protocol/client';
import { Refusal, shuttingDown } from '../protocol/errors';
import {
  errorText,
  invalidRequest,
  isRequestId,
  type Message,
  type Request,
  type RequestId,
  resultText,
} from '../protocol/messages';
import { Meta, type Revision } from '../protocol/revision';
import { toMcpError } from '../results/errors';
import type { Outcome } from '../telemetry/recorder';
import { after, type Awaitable, isThenable } from '../utils/async';
import type { Fields } from '../utils/objects';
import { quote } from '../utils/text';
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
export function dispatch(
  server: McpServer,
  { id, method, params }: Request,
  client: Client,
  exchange: Exchange,
): Awaitable<Reply> {
  const call = new Call(server, id, method, params, client, exchange);
  if (!server.recorder.active) return answer(server, call);
  return server.recorder.request(call.describe(), () => answer(server, call));
}

/** Acts on a notification or a response, from the session or connection `channel`. */
export function receive(
  server: McpServer,
  message: Message,
  exchange: Exchange,
  client: Client | undefined,
): Awaitable<void> {
  const { channel, transport, user } = exchange;
  if (channel === undefined) return undefined;
  const topic = Topic.channel(channel);
  // What a connection carries concerns its own process alone.
  const tell = (signal: Parameters<McpServer['pubsub']['emit']>[1]): Awaitable<void> =>
    transport === 'http' ? server.pubsub.emit(topic, signal) : void server.pubsub.deliver(topic, signal);
  if (message.kind === 'response') return tell({ type: 'answer', response: message });
  if (message.kind !== 'notification') return undefined;
  const { requestId, reason } = message.params;
  if (message.method === 'notifications/cancelled' && isRequestId(requestId))
    return tell({ type: 'cancel', id: requestId, reason: typeof reason === 'string' ? quote(reason) : undefined });
  if (message.method === 'notifications/roots/list_changed' && client?.sessionId) {
    server.rootsChanged({ sessionId: client.sessionId, user });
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
  const error = toMcpError(thrown, where);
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
  const { method, params, exchange, client } = call;
  if (server.closing) throw shuttingDown();
  if (server.options.onInitialize && !client.revision.stateless && !client.sessionId && !BEFORE_HANDSHAKE.has(method)) {
    // Serving a client that skips the handshake would let it past the hook.
    throw invalidRequest('This server needs a session. Send initialize first');
  }
  const tool = method === 'tools/call' && typeof params.name === 'string' ? params.name : undefined;
  const counted = server.access.limit(exchange.request, call.user, method, tool);
  const run = methodFor(method, client.revision);
  return counted ? after(counted, () => run(server, call)) : run(server, call);
}

function succeed(server: McpServer, call: Call, result: Result): Reply {
  try {
    const text = resultText(call.id, write(server, call.client.revision, result));
    call.end();
    const { resultType, isError } = result as Fields;
    return { text, status: 200, outcome: resultType === 'input_required' ? resultType : isError ? 'tool_error' : 'ok' };
  } catch (error) {
    return fail(call, error);
  }
}

function fail(call: Call, error: unknown): Reply {
  call.end();
  return replyOfError(call.id, call.aborted ?? error, quote(call.method), call.client.revision);
}

/** A result as JSON. A stateless revision has each say what it is and who sent it. */
function write(server: McpServer, revision: Revision, result: Result): string {
  if (!revision.stateless) return typeof result === 'string' ? `{${result}}` : JSON.stringify(result);
  if (typeof result === 'string') return `{${result},${server.resultFooter}}`;
  if (result._meta === undefined && result.resultType === undefined) {
    const json = JSON.stringify(result);
    return json === '{}' ? `{${server.resultFooter}}` : `${json.slice(0, -1)},${server.resultFooter}}`;
  }
  const _meta = { ...(result._meta as Fields | undefined), [Meta.serverInfo]: server.info };
  return JSON.stringify({ ...result, resultType: result.resultType ?? 'complete', _meta });
}
