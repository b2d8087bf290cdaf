import { type Signal, Topic } from '../backend/pubsub';
import { Call, Cancelled } from '../call/call';
import type { Exchange } from '../call/exchange';
import { methodFor } from '../methods';
import { unwrapCall } from '../methods/inner-calls';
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
import { afterMicrotasks, type Awaitable } from '../utils/async';
import { stringify } from '../utils/json';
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

/** Answers one request, and never rejects. */
export function dispatch(
  server: McpServer,
  { id, method, params }: Request,
  client: Client,
  exchange: Exchange,
): Promise<Reply> {
  const through = server.toolSearch && method === 'tools/call' ? unwrapCall(server, params) : undefined;
  const call = new Call(server, id, method, params, client, exchange);
  call.through = through;
  if (!server.recorder.active) return answer(server, call);
  return server.recorder.request(call, (inSpan) => answer(server, Object.assign(call, { inSpan })));
}

/** Acts on a notification or a response from a client that has a session or connection. */
export async function receive(server: McpServer, message: Message, exchange: Exchange, client?: Client): Promise<void> {
  const { channel, transport, user } = exchange;
  if (channel === undefined) return;
  // A session's call may run on another replica. That of a connection never does.
  const tell = (signal: Signal): unknown =>
    server.pubsub[transport === 'http' ? 'emit' : 'deliver'](Topic.channel(channel), signal);
  if (message.kind === 'response') await tell({ type: 'answer', response: message });
  if (message.kind !== 'notification') return;
  const { requestId, reason } = message.params;
  if (message.method === 'notifications/cancelled' && isRequestId(requestId)) {
    // A request that came just before it may not listen for its cancellation yet.
    await afterMicrotasks();
    await tell({ type: 'cancel', id: requestId, reason: typeof reason === 'string' ? quote(reason) : undefined });
  } else if (message.method === 'notifications/roots/list_changed' && client?.sessionId) {
    server.rootsChanged({ sessionId: client.sessionId, user });
  }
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
  const given = toMcpError(thrown, where);
  const error = revision?.error(given) ?? given;
  const { status, headers } =
    error instanceof Refusal ? error : { status: revision?.statusOf(error.code), headers: undefined };
  try {
    return { text: errorText(id, error), status: status ?? 500, headers, outcome: 'error', errorCode: error.code };
  } catch (unwritable) {
    return replyOfError(id, unwritable, where, revision);
  }
}

async function answer(server: McpServer, call: Call): Promise<Reply> {
  const { revision } = call.client;
  try {
    const result = await call.watch(perform(server, call));
    const text = resultText(call.id, write(server, revision, result));
    const { resultType, isError } = result as Fields;
    return { text, status: 200, outcome: resultType === 'input_required' ? resultType : isError ? 'tool_error' : 'ok' };
  } catch (error) {
    return replyOfError(call.id, call.aborted ?? error, quote(call.method), revision);
  } finally {
    call.end();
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
  const run = methodFor(method, client.revision);
  const counted = call.through
    ? countInnerCall(server, call)
    : server.access.limit(exchange.request, call.user, method, tool);
  return counted?.then(() => run(server, call)) ?? run(server, call);
}

/** It counts as a call of the tool that it names, and also against a limit that its `call_*_tool` has of its own. */
async function countInnerCall({ access, options }: McpServer, call: Call): Promise<void> {
  const { exchange, user, method, params, through } = call;
  if (options.rateLimit?.tools?.[through!]) await access.limit(exchange.request, user, method, through);
  await access.limit(exchange.request, user, method, params.name as string);
}

/** A result as JSON. Under a stateless revision it also has its `resultType` and the server's name. */
function write(server: McpServer, revision: Revision, result: Result): string {
  if (!revision.stateless) return typeof result === 'string' ? `{${result}}` : stringify(result);
  if (typeof result === 'string') return `{${result},${server.resultFooter}}`;
  if (result._meta === undefined && result.resultType === undefined) {
    const json = stringify(result);
    return json === '{}' ? `{${server.resultFooter}}` : `${json.slice(0, -1)},${server.resultFooter}}`;
  }
  const _meta = { ...(result._meta as Fields | undefined), [Meta.serverInfo]: server.info };
  return stringify({ ...result, resultType: result.resultType ?? 'complete', _meta });
}
