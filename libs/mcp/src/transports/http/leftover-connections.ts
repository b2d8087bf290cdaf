import type { Server } from 'node:http';
import type { Http2Session } from 'node:http2';
import type { Socket } from 'node:net';
import { untilClosed } from '../open-streams';
import { matcherOf } from './path-pattern';

const SWEEP_MS = 50;

/** Node keeps a connection's unfinished response here, and has no public way to it. */
interface HttpSocket extends Socket {
  _httpMessage?: { headersSent: boolean; req: { url?: string; originalUrl?: string } } | null;
}

/**
 * Keeps MCP clients from holding a closing HTTP server open, with a request that they never finish or a connection
 * that they never use (`fetch` leaves one behind each abort). Gives the function to call once the last reply is written,
 * which lets clients read their replies until `deadline`. The app's own requests are left alone.
 */
export function watchLeftoverConnections(server: Server, patterns: string[]): (deadline: number) => Promise<void> {
  const paths = patterns.map(matcherOf);
  const sockets = new Set<HttpSocket>();
  const track = (socket: Socket): void => void sockets.add(socket.once('close', () => sockets.delete(socket)));
  server.on('connection', track).on('secureConnection', track);
  const sessions = new Set<Http2Session>();
  server.on('session', (session: Http2Session) => sessions.add(session.once('close', () => sessions.delete(session))));
  const isOurs = ({ _httpMessage: response }: HttpSocket): boolean =>
    Boolean(response) && paths.some((path) => path.test(response!.req.originalUrl ?? response!.req.url ?? ''));

  return async (deadline) => {
    // Closing the server would cut off a long reply that is still on its way.
    const isSending = (): boolean => [...sockets].some((one) => isOurs(one) && one._httpMessage!.headersSent);
    await untilClosed(() => ![...sockets].some(isOurs), isSending, deadline);
    if (sockets.size === 0 && !server.listening) return;
    const sweeper = setInterval(() => {
      if (server.listening) return;
      for (const socket of sockets) if (socket.bytesRead === 0 || isOurs(socket)) socket.destroy();
      // Node never closes an idle HTTP/2 connection by itself. `close` lets the requests on it finish.
      for (const session of sessions) session.close();
    }, SWEEP_MS).unref();
    server.once('close', () => clearInterval(sweeper));
  };
}
