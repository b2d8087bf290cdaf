import { Topic } from '../../backend/pubsub';
import type { McpRequest } from '../../protocol/caller';
import { type Client, clientWithoutHandshake, statelessClient, unsupportedVersion } from '../../protocol/client';
import { type Refusal, refusal } from '../../protocol/errors';
import type { Message } from '../../protocol/messages';
import { type Revision, REVISIONS } from '../../protocol/revision';
import { dispatch, receive, type Reply, replyOfError } from '../../server/dispatch';
import type { Awaitable } from '../../utils/async';
import { checkBatch } from '../batch';
import type { Admitted } from './admitted';
import type { HttpHost } from './event-stream';
import { HttpExchange } from './http-exchange';
import { isBuffered, sendJson } from './http-response';
import { followSession } from './session-stream';

/** Answers a POST of Streamable HTTP, in either era. Throws what must be refused before any call begins. */
export async function post(host: HttpHost, admitted: Admitted, input: Message | Message[]): Promise<void> {
  const { request, response, user } = admitted;
  const exchange = new HttpExchange(host, request, response, user);
  if (Array.isArray(input) || input.kind !== 'request') return postOthers(host, exchange, input);
  let client = statelessClient(input, request.headers);
  exchange.handshake = !client && input.method === 'initialize';
  if (!client && !exchange.handshake) client = exchange.session = await sessionOf(host, exchange);
  client ??= clientWithoutHandshake(request.headers['mcp-protocol-version']);
  exchange.finish(await dispatch(host.server, input, client, exchange));
}

/** Answers a GET, which opens or resumes a session's stream, or a DELETE, which ends the session. */
export async function manageSession(host: HttpHost, admitted: Admitted): Promise<void> {
  const { request, response } = admitted;
  const { server } = host;
  if (!host.sessions.enabled) throw onlyPost('This server keeps no sessions');
  if (request.method === 'GET' && isBuffered(response)) throw onlyPost('This host cannot stream');
  const client = request.method === 'HEAD' ? undefined : await sessionOf(host, admitted);
  if (!client) throw onlyPost('GET and DELETE need an Mcp-Session-Id header');
  if (request.method === 'GET') return followSession(host, admitted, client);
  await server.sessions.delete(client.sessionId!);
  await server.pubsub.emit(Topic.channel(client.sessionId!), { type: 'end' });
  sendJson(response, 200);
}

/** The 405 for a request that is no POST. */
export function onlyPost(reason: string): Refusal {
  return refusal(405, `Send messages by POST. ${reason}`, undefined, { allow: 'POST' });
}

/** Answers a batch, a notification or a response. */
async function postOthers(host: HttpHost, exchange: HttpExchange, input: Message | Message[]): Promise<void> {
  const { server } = host;
  if (!Array.isArray(input) && input.kind === 'invalid') throw input.error;
  const session = (exchange.session = await sessionOf(host, exchange));
  const revision = session?.revision ?? revisionOf(exchange.request);
  if (Array.isArray(input)) checkBatch(input, revision);
  const client = session ?? clientWithoutHandshake(revision?.version);
  const handle = async (message: Message): Promise<Reply | void> => {
    if (message.kind === 'invalid')
      return { ...replyOfError(message.id, message.error, 'Reading a message'), status: 200 };
    if (message.kind === 'request') return dispatch(server, message, client, exchange);
    await receive(server, message, exchange, session);
  };
  const replies = await Promise.all([input].flat().map(handle));
  exchange.finishBatch(replies.filter((one) => one?.text) as Reply[]);
}

/** Undefined for a request that names no session, or whose revision has none. */
function sessionOf({ sessions }: HttpHost, admitted: Admitted): Awaitable<Client | undefined> {
  const { request } = admitted;
  const id = request.headers['mcp-session-id'];
  return revisionOf(request)?.stateless || !id || !sessions.enabled
    ? undefined
    : sessions.clientOf(String(id), admitted);
}

function revisionOf({ headers }: McpRequest): Revision | undefined {
  const version = headers['mcp-protocol-version'] as string | undefined;
  if (version === undefined) return undefined;
  const revision = REVISIONS.get(version);
  if (!revision) throw unsupportedVersion(version);
  return revision;
}
