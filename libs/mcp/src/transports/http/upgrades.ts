import { createServer, type IncomingMessage, type Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { ignore } from '../../utils/async';
import { matcherOf } from './path-pattern';

/** What a WebSocket handshake needs besides its request. */
export interface Upgrade {
  readonly request: IncomingMessage;
  readonly socket: Socket;
  readonly head: Buffer;
  readonly response: ServerResponse;
}

const upgrades = new WeakMap<object, Upgrade>();
const endpoints = new WeakMap<Server, RegExp[]>();

/** The WebSocket upgrade behind a request that `routeUpgrades` sent through the app. */
export function upgradeOf(request: object): Upgrade | undefined {
  return upgrades.get((request as { raw?: object }).raw ?? request);
}

/**
 * Sends WebSocket upgrades at a route's `pattern` through the app's HTTP stack as GET requests, so that they pass its
 * middleware and guards, and a refusal is an ordinary response.
 */
export function routeUpgrades(server: Server, pattern: string): void {
  if (endpoints.has(server)) return void endpoints.get(server)!.push(matcherOf(pattern));
  const paths = [matcherOf(pattern)];
  endpoints.set(server, paths);

  const plain = createServer((request, response) => {
    response.shouldKeepAlive = false;
    server.emit('request', request, response);
  });
  const emit = server.emit.bind(server) as (event: string, ...args: unknown[]) => boolean;
  const route = (request: IncomingMessage, socket: Socket, head: Buffer): void => {
    const isWebSocket = request.method === 'GET' && request.headers.upgrade?.toLowerCase() === 'websocket';
    if (isWebSocket && paths.some((one) => one.test(request.url!))) return asRequest(server, request, socket, head);
    // Our empty listener steps aside, since some libraries refuse an unknown path only if theirs is the only listener.
    server.off('upgrade', ignore);
    try {
      if (emit('upgrade', request, socket, head)) return;
    } finally {
      server.on('upgrade', ignore);
    }
    // Nobody wants this upgrade, which may be a client's offer of HTTP/2. Without our listener Node would have served
    // it as an ordinary request, so its bytes are put back and read again by a server that has no such listener.
    const lines = request.rawHeaders.map((text, index) => (index % 2 ? `${text}\r\n` : `${text}: `)).join('');
    const start = Buffer.from(`${request.method} ${request.url} HTTP/${request.httpVersion}\r\n${lines}\r\n`, 'latin1');
    socket.unshift(Buffer.concat([start, head]));
    plain.emit('connection', socket);
  };
  // Node emits upgrades only to a server with a listener. The routing must happen in `emit`, though: every listener
  // hears every upgrade, and those of ws and socket.io would close our socket while the guards are still running.
  server.on('upgrade', ignore);
  server.emit = (event: string, ...args: unknown[]): boolean => {
    if (event !== 'upgrade') return emit(event, ...args);
    route(...(args as Parameters<typeof route>));
    return true;
  };
}

function asRequest(server: Server, request: IncomingMessage, socket: Socket, head: Buffer): void {
  const response = new ServerResponse(request);
  response.shouldKeepAlive = false;
  response.assignSocket(socket);
  response.once('finish', () => socket.destroySoon());
  socket.on('error', ignore);
  upgrades.set(request, { request, socket, head, response });
  server.emit('request', request, response);
}
