import type { McpRequest } from '../../protocol/caller';
import { refusal } from '../../protocol/errors';
import { isRequestId, readMessages } from '../../protocol/messages';
import { REVISIONS } from '../../protocol/revision';
import { replyOfError, unknownId } from '../../server/dispatch';
import type { McpServer } from '../../server/mcp-server';
import type { Settings } from '../../server/options';
import { afterInput, type Awaitable } from '../../utils/async';
import type { Fields } from '../../utils/objects';
import { OpenStreams } from '../open-streams';
import type { Admitted } from './admitted';
import { bodyIfParsed, bodyOf, type BodyRequest } from './body';
import { BusySessions } from './busy-sessions';
import type { HttpHost } from './event-stream';
import { closeAfter, type HttpResponse, sendJson } from './http-response';
import { legacySessionOf, LegacySse } from './legacy-sse';
import type { MessageContexts } from './message-contexts';
import { Sessions } from './sessions';
import { manageSession, post } from './streamable';
import { upgradeOf } from './upgrades';
import { WebSockets } from './websocket';

/** Admits each HTTP request to a server, and hands it to the transport that it is for. */
export class Endpoint implements HttpHost {
  readonly streams: OpenStreams;
  readonly busy: BusySessions;
  readonly sessions: Sessions;
  private readonly transports: Settings['transports'];
  private readonly legacy: LegacySse | undefined;
  private readonly sockets: WebSockets | undefined;

  constructor(
    readonly server: McpServer,
    settings: Settings,
    contexts: MessageContexts,
  ) {
    const transports = (this.transports = settings.transports);
    this.sessions = new Sessions(server, settings);
    this.streams = new OpenStreams(server.limits.keepAliveMs);
    this.busy = new BusySessions(server);
    this.legacy = transports.has('sse') ? new LegacySse(this) : undefined;
    this.sockets = transports.has('websocket') ? new WebSockets(this, contexts) : undefined;
  }

  /** Answers a request. Every failure becomes a JSON-RPC error. */
  async handle(request: McpRequest, response: HttpResponse): Promise<void> {
    // Requests that arrived together then take each step together, which serves 70% more of them under load.
    if (request.method === 'POST') await afterInput();
    const { access, catalog, closing } = this.server;
    if (closing) closeAfter(response);
    try {
      const user = await access.admit(request, catalog.admitsAnonymous);
      await this.route({ request, response, user });
    } catch (error) {
      this.refuse(request, response, error);
    }
  }

  private route(admitted: Admitted): Awaitable<void> {
    const { request } = admitted;
    const { legacy, sockets } = this;
    if (request.method === 'POST') {
      const { limits } = this.server;
      const input = readMessages(bodyOf(request), limits);
      const id = legacy && legacySessionOf(request);
      if (id !== undefined) return legacy!.post(id, admitted, input);
      if (this.transports.has('http')) return post(this, admitted, input);
    } else {
      const upgrade = sockets && upgradeOf(request);
      if (upgrade) return sockets.connect(admitted, upgrade);
      if (legacy && this.opensLegacyStream(request)) return legacy.connect(admitted);
      if (this.transports.has('http')) return manageSession(this, admitted);
    }
    const message = `This server has only these transports: ${[...this.transports].join(', ')}`;
    throw refusal(405, message, undefined, { allow: 'GET' });
  }

  /** A GET of Streamable HTTP names its session. Where there are none, it still names its revision. */
  private opensLegacyStream({ method, headers, url = '' }: McpRequest): boolean {
    if (method !== 'GET' || headers['mcp-session-id']) return false;
    return this.sessions.enabled || !headers['mcp-protocol-version'] || /^[^?]*\/sse\/?(\?|$)/.test(url);
  }

  private refuse(request: BodyRequest, response: HttpResponse, error: unknown): void {
    const { id, method, result, error: answered } = (bodyIfParsed(request) ?? {}) as Fields;
    const unknown = unknownId(REVISIONS.get(request.headers['mcp-protocol-version'] as string));
    const isAnswer = method === undefined && (result !== undefined || answered !== undefined);
    const known = isRequestId(id) && !isAnswer ? id : unknown;
    const { status, text, headers } = replyOfError(known, error, 'The MCP endpoint');
    if (this.server.closing) closeAfter(response);
    sendJson(response, status, text, headers);
  }
}
