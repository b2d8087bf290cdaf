import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import { Duplex, PassThrough, type Writable } from 'node:stream';

/** The part of Fastify's reply that is used here. */
interface FastifyReply {
  raw: ServerResponse;
  request: { headers: IncomingHttpHeaders };
  code(status: number): FastifyReply;
  header(name: string, value: string): FastifyReply;
  send(body?: string | Writable): unknown;
}

/** Fastify's reply, or Express's response. */
export type HttpResponse = FastifyReply | ServerResponse;

type Headers = Record<string, string> | undefined;

const STREAM_HEADERS = {
  'content-type': 'text/event-stream',
  // `no-transform` keeps compression middleware from buffering, and the other header does the same for nginx.
  'cache-control': 'no-cache, no-transform',
  'x-accel-buffering': 'no',
};

/** Node's own response. */
export function rawOf(response: HttpResponse): ServerResponse {
  return 'raw' in response ? response.raw : response;
}

/** Whether nothing can be sent: the client has gone, or the app's own code has answered. */
export function isUnwritable(response: HttpResponse): boolean {
  const raw = rawOf(response);
  return raw.headersSent || raw.destroyed || raw.writableEnded;
}

/**
 * Whether the host collects the whole response before it sends any of it, as the Lambda adapters and Fastify's `inject`
 * do. They have no connection, and give Node a stand-in for the socket.
 */
export function isBuffered(response: HttpResponse): boolean {
  const raw: ServerResponse & { _lightMyRequest?: { stream?: unknown } } = rawOf(response);
  // `inject` does stream when it is given `payloadAsStream`, which shows in no public property.
  return Boolean(raw.socket) && !(raw.socket instanceof Duplex) && !raw._lightMyRequest?.stream;
}

/** Sets a header of a response that has not begun. */
export function setHeader(response: HttpResponse, name: string, value: string): void {
  if ('raw' in response) response.header(name, value);
  else if (!response.headersSent) response.setHeader(name, value);
}

/** Keeps a connection from being used again. HTTP/2 has no header for that. */
export function closeAfter(response: HttpResponse): void {
  if (rawOf(response).req.httpVersionMajor === 1) setHeader(response, 'connection', 'close');
}

/** Sends JSON, or no body. On Fastify it goes through the reply, so that the app's hooks see it. */
export function sendJson(response: HttpResponse, status: number, text?: string, headers?: Headers): void {
  if (isUnwritable(response)) return;
  setHeaders(response, headers);
  if (text !== undefined) setHeader(response, 'content-type', 'application/json; charset=utf-8');
  sendBody(response, status, text);
}

/** Sends an event stream that is already complete. */
export function sendWholeStream(response: HttpResponse, events: string): void {
  if (isUnwritable(response)) return;
  setStreamHeaders(response);
  sendBody(response, 200, events);
  if (!('raw' in response)) ignoreLateHeaders(response);
}

/** Begins an event stream, and gives what to write it to. */
export function beginStream(response: HttpResponse): Writable {
  setStreamHeaders(response);
  if ('raw' in response) {
    const stream = new PassThrough();
    response.code(200).send(stream);
    return stream;
  }
  response.writeHead(200);
  ignoreLateHeaders(response);
  return response;
}

/** An interceptor that sets a header after the handler must not fail a call because it reported progress. */
function ignoreLateHeaders(response: ServerResponse): void {
  Object.assign(response, { setHeader: () => response, removeHeader() {} });
}

function sendBody(response: HttpResponse, status: number, text: string | undefined): void {
  if ('raw' in response) return void response.code(status).send(text);
  response.statusCode = status;
  response.end(text);
}

function setStreamHeaders(response: HttpResponse): void {
  setHeaders(response, STREAM_HEADERS);
  // @fastify/compress pays no heed to `no-transform`, and would hold events back if told to compress all text.
  if ('raw' in response) response.request.headers['x-no-compression'] = 'true';
}

function setHeaders(response: HttpResponse, headers: Headers): void {
  for (const name in headers) setHeader(response, name, headers[name]);
}
