import type { IncomingMessage } from 'node:http';
import type * as Ws from 'ws';
import { tooLarge } from '../../protocol/messages';
import { type Awaitable, ignore } from '../../utils/async';
import { Backlog } from '../backlog';
import { Connection, type Sender } from '../connection';
import type { OpenStream } from '../open-streams';
import type { Admitted } from './admitted';
import type { HttpHost } from './event-stream';
import type { MessageContexts } from './message-contexts';
import type { Upgrade } from './upgrades';

const GOING_AWAY = 1001;
const POLICY_VIOLATION = 1008;
const MAX_UNANSWERED_PINGS = 4;

/** Loads the optional peer, or throws with the remedy. */
function loadWs(): typeof Ws {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- an optional peer
    return require('ws') as typeof Ws;
  } catch (cause) {
    throw new Error("The 'websocket' transport needs the package ws. Run: npm install ws", { cause });
  }
}

/** The WebSocket transport: one message in each frame, under the subprotocol `mcp`. */
export class WebSockets {
  private readonly handshakes: Ws.WebSocketServer;

  constructor(
    private readonly host: HttpHost,
    private readonly contexts: MessageContexts,
  ) {
    this.handshakes = new (loadWs().WebSocketServer)({
      noServer: true,
      clientTracking: false,
      // A message up to this size gets an error that names the limit. A larger one closes the socket with 1009.
      maxPayload: Math.min(2 * host.server.limits.maxMessageBytes, 2 ** 31 - 1),
      handleProtocols: (offered) => offered.has('mcp') && 'mcp',
    });
  }

  /** Completes an upgrade that has been admitted. */
  async connect(admitted: Admitted, { request, socket, head, response }: Upgrade): Promise<void> {
    const release = await this.host.server.reserveStream(admitted.user, admitted.request);
    if (socket.destroyed) return release();
    socket.once('close', release);
    (admitted.response as { hijack?(): void }).hijack?.();
    response.detachSocket(socket);
    this.handshakes.handleUpgrade(request, socket, head, (ws) => this.serve(ws, request, admitted));
  }

  private serve(ws: Ws.WebSocket, upgrade: IncomingMessage, sender: Admitted): void {
    const { server, streams } = this.host;
    const { limits } = server;
    const backlog = new Backlog(limits.maxBufferedBytes);
    const connection = new Connection(server, 'websocket', (text, kind) => {
      const verdict = backlog.judge(ws.bufferedAmount, text, kind);
      if (verdict === 'write') ws.send(text);
      if (verdict === 'disconnect') ws.terminate();
      return verdict !== 'drop';
    });
    let unanswered = 0;
    let unsentAtPing = 0;
    const stream: OpenStream = {
      get unsent() {
        return ws.bufferedAmount;
      },
      tick() {
        // A client that is working through a backlog is alive, though it has not reached the pings yet.
        if (ws.bufferedAmount < unsentAtPing) unanswered = 0;
        unsentAtPing = ws.bufferedAmount;
        if (++unanswered > MAX_UNANSWERED_PINGS) ws.terminate();
        else ws.ping();
      },
      end: () => ws.close(GOING_AWAY, 'The server is shutting down'),
      destroy: () => ws.terminate(),
    };
    const stopWatch = server.access.onExpiry(sender.user, () => {
      connection.close();
      ws.close(POLICY_VIOLATION, 'The credential has expired');
    });
    streams.add(stream);
    ws.on('error', ignore).on('pong', () => (unanswered = 0));
    // `ws` answers each ping by itself, so pongs would pile up for a client that sends pings and never reads.
    ws.on('ping', () => void (backlog.judge(ws.bufferedAmount, '', 'message') === 'write' || ws.terminate()));
    const read = (data: Buffer, from: Sender): Awaitable<void> =>
      data.length > limits.maxMessageBytes ? connection.refuse(tooLarge(limits)) : connection.read(data, from);
    ws.on('message', this.contexts.listener(ws, upgrade, sender, read));
    ws.on('close', () => {
      stopWatch();
      streams.remove(stream);
      connection.close();
    });
  }
}
