import { createServer, type IncomingHttpHeaders, type IncomingMessage, request, type Server } from 'node:http';
import { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';

import type { ExecutionContext } from '@nestjs/common';

import type { McpRequest } from '../protocol/caller';

/** A request to the app itself, on behalf of a caller. */
export interface InnerRequest {
  method: string;
  path: string;
  headers: IncomingHttpHeaders;
  body: string | undefined;
  caller: McpRequest;
  signal: AbortSignal;
  /** Whether the handler that the router picked is the one that was meant. */
  admits(this: void, context: ExecutionContext): boolean;
}

/** The whole of the app's answer. */
export interface InnerResponse {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

/** One end of a connection that exists only in memory. */
export class MemorySocket extends Duplex {
  peer!: MemorySocket;
  /** Set on the server's end. */
  admits?: InnerRequest['admits'];

  override _read(): void {}

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    // An HTTP parser must not be entered from inside one of its own callbacks.
    process.nextTick(() => {
      this.peer.push(chunk);
      done();
    });
  }

  override _final(done: () => void): void {
    this.peer.push(null);
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    process.nextTick(() => this.peer.push(null));
    done(error);
  }

  // Frameworks and middleware tune the sockets they are given.
  setTimeout = (): this => this;
  setNoDelay = (): this => this;
  setKeepAlive = (): this => this;
  address = (): object => ({});
}

/**
 * Sends a request through an app's HTTP stack without a port. Node's own client and server speak over a connection
 * in memory, so the app gets a real request and response, and nothing of the framework is patched.
 */
export function sendInProcess(app: Server, inner: InnerRequest): Promise<InnerResponse> {
  const { method, path, headers, body, caller, signal, admits } = inner;
  signal.throwIfAborted();
  const near = connectInProcess(app, caller, admits);

  return new Promise<InnerResponse>((resolve, reject) => {
    const collect = (response: IncomingMessage): void => {
      const chunks: Buffer[] = [];
      response.on('data', (chunk: Buffer) => chunks.push(chunk));
      response.on('error', reject);
      response.on('end', () =>
        resolve({ status: response.statusCode!, headers: response.headers, body: Buffer.concat(chunks) }),
      );
    };
    request({ method, path, headers, signal, createConnection: () => near }, collect)
      .on('error', reject)
      .end(body);
  }).finally(() => near.destroy());
}

/** Opens a connection in memory to an app's HTTP stack, and gives the client's end. */
export function connectInProcess(app: Server, caller: McpRequest, admits: InnerRequest['admits']): MemorySocket {
  const [near, far] = [new MemorySocket(), new MemorySocket()];
  near.peer = far;
  Object.assign(far, { peer: near, admits }, connectionOf(caller));
  frontOf(app).emit('connection', far);
  return near;
}

const fronts = new WeakMap<Server, Server>();

/** The app's own server may speak TLS or HTTP/2, so a plain one that never listens reads the request for it. */
function frontOf(app: Server): Server {
  let front = fronts.get(app);
  if (!front) {
    const listeners = app.listeners('request');
    front = createServer((...exchange) => listeners.forEach((listener) => void listener.apply(app, exchange)));
    fronts.set(app, front);
  }
  return front;
}

/** The app sees the caller's connection. One with no address, as on stdio, never passes for loopback. */
function connectionOf(caller: McpRequest): Partial<TLSSocket> {
  const { socket } = caller as { socket?: Partial<TLSSocket> };
  if (!socket?.remoteAddress) return { remoteAddress: caller.ip };
  const { remoteAddress, remotePort, remoteFamily, localAddress, localPort, encrypted, authorized } = socket;
  const getPeerCertificate = socket.getPeerCertificate?.bind(socket);
  return {
    remoteAddress,
    remotePort,
    remoteFamily,
    localAddress,
    localPort,
    encrypted,
    authorized,
    getPeerCertificate,
  };
}
