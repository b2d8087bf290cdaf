import { type IncomingHttpHeaders, IncomingMessage, type Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

import type { Call } from '../../call/call';
import { type InnerResponse, parseResponse } from './inner-response';
import { type Admission, RouteSocket } from './route-socket';

/** A request to the app itself. */
export interface InnerRequest {
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  body: Buffer | undefined;
  admits: Admission;
}

/**
 * Sends a request through an app's whole HTTP stack on behalf of a call, and closes it if the call ends first. The app
 * gets Node's own request and response, as its server would make them. Only writing and parsing the request is spared.
 */
export function sendDirectly(server: Server, inner: InnerRequest, call: Call): Promise<InnerResponse> {
  if (call.aborted) throw call.aborted;
  return new Promise((resolve, reject) => {
    const socket = new RouteSocket(call.exchange.request, {
      admits: inner.admits,
      answered: (chunks) => resolve(parseResponse(chunks)),
      closed(cause) {
        request.destroy();
        const why = cause?.message ?? 'its answer was not complete';
        reject(
          call.aborted ??
            new Error(`${inner.method} ${inner.url.split('?')[0]} closed its connection: ${why}`, { cause }),
        );
      },
    });
    const request = requestOn(socket as unknown as Socket, inner);
    const response = new ServerResponse(request);
    // The end of the response is known here, so its body needs no framing.
    response.useChunkedEncodingByDefault = response.shouldKeepAlive = false;
    response.sendDate = false;
    response.assignSocket(socket as unknown as Socket);
    response.on('finish', onFinish);
    call.onEnd(() => void socket.destroy());
    server.emit('request', request, response);
  });
}

function onFinish(this: ServerResponse): void {
  const { req: request } = this;
  (this.socket as unknown as RouteSocket).finish();
  // A request that nobody has read ends now, for whoever waits for that.
  if (request.listenerCount('close') + request.listenerCount('end') > 0) request.resume();
}

function requestOn(socket: Socket, { method, url, headers, body }: InnerRequest): IncomingMessage {
  const request = new IncomingMessage(socket);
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
