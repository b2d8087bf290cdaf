import { type IncomingHttpHeaders, IncomingMessage, type Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

import type { ExecutionContext } from '@nestjs/common';

import type { Call } from '../../call/call';
import { AppSocket } from './app-socket';
import { type InnerResponse, parseResponse } from './inner-response';

/** A request to the app itself. */
export interface InnerRequest {
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  body: Buffer | undefined;
  /** Is told which handler the router picked, before any guard of the app, and says whether the request may go on. */
  admits(this: void, context: ExecutionContext): boolean;
}

/** A route that streams without end would otherwise fill the memory before the call's time is up. */
const MAX_RESPONSE_BYTES = 128 * 1024 * 1024;
const NEVER_FULL = { writableHighWaterMark: MAX_RESPONSE_BYTES * 2 };

/** The socket of a tool's request. It keeps what the app writes. */
export class RouteSocket extends AppSocket {
  readonly chunks: Buffer[] = [];
  bytesWritten = 0;

  constructor(
    readonly inner: InnerRequest,
    call: Call,
  ) {
    super(call.exchange.request, NEVER_FULL);
  }

  override _write(chunk: Buffer, _encoding: string, done: (error?: Error) => void): void {
    this.bytesWritten += chunk.length;
    if (this.bytesWritten > MAX_RESPONSE_BYTES)
      this.destroy(this.failure(`answered with more than ${MAX_RESPONSE_BYTES} bytes`));
    // The app may fill the same buffer again once it is told that this one is written.
    else if (chunk.length) this.chunks.push(Buffer.from(chunk));
    done();
  }

  override _final(done: () => void): void {
    done();
    this.destroy();
  }

  failure(what: string): Error {
    return new Error(`${this.inner.method} ${this.inner.url.split('?')[0]} ${what}`);
  }
}

/**
 * Sends a request through an app's whole HTTP stack on behalf of a call, and closes it if the call ends first. The app
 * gets Node's own request and response, as its server would make them. Only writing and parsing the request is spared.
 */
export function sendDirectly(server: Server, inner: InnerRequest, call: Call): Promise<InnerResponse> {
  if (call.aborted) throw call.aborted;
  const socket = new RouteSocket(inner, call);
  const request = requestOn(socket);
  const response = new ServerResponse(request);
  // The end of the response is known here, so its body needs no framing.
  response.useChunkedEncodingByDefault = response.shouldKeepAlive = false;
  response.assignSocket(socket as unknown as Socket);

  return new Promise((resolve, reject) => {
    let answered = false;
    response.on('finish', () => {
      if (socket.destroyed) return;
      answered = true;
      resolve(parseResponse(socket.chunks));
      request.resume();
      socket.destroy();
    });
    socket.on('error', reject).on('close', () => {
      if (answered) return;
      request.destroy();
      reject(call.aborted ?? socket.failure('closed its connection before the end of its answer'));
    });
    call.onEnd(() => void socket.destroy());
    server.emit('request', request, response);
  });
}

function requestOn(socket: RouteSocket): IncomingMessage {
  const { method, url, headers, body } = socket.inner;
  const request = new IncomingMessage(socket as unknown as Socket);
  request.method = method;
  request.url = url;
  request.httpVersion = '1.1';
  request.httpVersionMajor = request.httpVersionMinor = 1;
  request.headers = headers;
  headers.connection = 'close';
  for (const name in headers) {
    const value = headers[name]!;
    // Node's parser gives every header as one text.
    const text = Array.isArray(value) ? value.join(name === 'cookie' ? '; ' : ', ') : String(value);
    request.rawHeaders.push(name, (headers[name] = text));
  }
  if (body) request.push(body);
  request.push(null);
  request.complete = true;
  return request;
}
