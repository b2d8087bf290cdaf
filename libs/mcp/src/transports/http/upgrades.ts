import { createServer, type IncomingMessage, type Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { ignore } from '../../protocol/awaitable';

/** What a WebSocket handshake needs besides its request. */
export interface Upgrade {
  readonly request: IncomingMessage;
  readonly socket: Socket;
  readonly head: Buffer;
  readonly response: ServerResponse;
}

const upgrades = new WeakMap<object, Upgrade>();
const endpoints = new WeakMap<Server, RegExp[]>();

/** The upgrade that a request asks for, if it came by `routeUpgrades`. */
export function upgradeOf(request: object): Upgrade | undefined {
  return upgrades.get((request as { raw?: object }).raw ?? request);
}

/**
 * Sends WebSocket upgrades at a route's `pattern` through the app's HTTP stack as GET requests, so that they pass its
 * middleware and guards, and a refusal is an ordinary response.
 */
export function routeUpgrades(server: Server, pattern: string): void {
  const segments = pattern.split('/').map((part) => (part.startsWith(':') ? '[^/]+' : part.replace(/\W/g, '\\$&')));
  const path = new RegExp(`^${segments.join('/')}/?(?:\\?|$)`);
  if (endpoints.has(server)) return void endpoints.get(server)!.push(path);
  const paths = [path];
  endpoints.set(server, paths);

  const plain = createServer((request, response) => {
    response.shouldKeepAlive = false;
    server.emit('request', request, response);
  });
  server.on('upgrade', (request: IncomingMessage, socket: Socket, head: Buffer) => {
    const isOurs = request.method === 'GET' && request.headers.upgrade?.toLowerCase() === 'websocket';
    if (isOurs && paths.some((one) => one.test(request.url!))) return asRequest(server, request, socket, head);
    if (server.listenerCount('upgrade') > 1) return;
    // With no listener Node serves such a request, as from a client that offers HTTP/2, like any other. So must we.
    const lines = request.rawHeaders.map((text, index) => (index % 2 ? `${text}\r\n` : `${text}: `)).join('');
    const start = Buffer.from(`${request.method} ${request.url} HTTP/${request.httpVersion}\r\n${lines}\r\n`, 'latin1');
    socket.unshift(Buffer.concat([start, head]));
    plain.emit('connection', socket);
  });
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
