/** Bare servers and connections on loopback. */
import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { type AddressInfo, connect, type Socket } from 'node:net';
import { text as readText } from 'node:stream/consumers';
import { WebSocket } from 'ws';
import { afterTest } from './cleanup';

export { freePort } from '../../apps/conformance/src/referee/free-port';
export { RoundRobinProxy } from '../../apps/conformance/src/referee/round-robin.proxy';

/** An HTTP server on a free port. */
export async function listen(listener?: RequestListener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const close = () => void server.close().closeAllConnections();
  return { server, close, origin: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

/** A connection that has sent `text`, and reads nothing. */
export async function rawSocket(url: string, text = ''): Promise<Socket> {
  const socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {});
  afterTest(() => socket.destroy());
  await once(socket, 'connect');
  if (text) socket.write(text);
  return socket.pause();
}

/** An HTTP request as text. */
export function httpText(line: string, headers: object, body?: object): string {
  const json = body ? JSON.stringify(body) : '';
  const all = { host: '127.0.0.1', 'content-type': 'application/json', 'content-length': json.length, ...headers };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return `${line} HTTP/1.1\r\n${lines.join('')}\r\n${json}`;
}

/** All that is left to read, once the other side has closed. */
export function readToEnd(socket: Socket): Promise<string> {
  let text = '';
  socket.on('data', (chunk) => (text += chunk)).resume();
  return new Promise((resolve) => (socket.closed ? resolve(text) : socket.once('close', () => resolve(text))));
}

/** An open WebSocket. A refusal is thrown. */
export function openSocket(url: string, headers?: object, protocol = 'mcp'): Promise<WebSocket> {
  const socket = new WebSocket(url.replace('http', 'ws'), protocol, { headers: { ...headers } });
  return new Promise((resolve, reject) => {
    socket.on('error', reject).on('open', () => resolve(socket));
    socket.on('unexpected-response', (_request, response) => {
      void readText(response)
        .then((body) => reject(refusal(response.statusCode!, body)), reject)
        .finally(() => socket.terminate());
    });
  });
}

/** The error for a connection that a server has refused. It has the `status`, and the members of a JSON body. */
export function refusal(status: number, body: string): Error {
  const members = body.startsWith('{') ? JSON.parse(body) : {};
  return Object.assign(new Error(), members, { status, message: `Unexpected server response: ${status}` });
}
