/** The revision that stands for each era. */
export const REVISIONS = { 2026: '2026-07-28', 2025: '2025-11-25' };

/** Stateless, or with a session. */
export type Era = keyof typeof REVISIONS;

/** Both of them. */
export const ERAS: Era[] = [2026, 2025];

/** What the benchmark says of itself. */
export const CLIENT_INFO = { name: 'bench', version: '1.0.0' };

/** HTTP headers. */
export type Headers = Record<string, string>;

/** A JSON-RPC request without its id. */
export interface Call {
  method: string;
  params?: { name?: string; uri?: string; _meta?: object; [key: string]: unknown };
  /** A URL to GET in place of the call. `{id}` in it stands for the id, which the route must give back. */
  rest?: string;
  /** What to POST to that URL instead. */
  body?: object;
}

/** Ids all have 10 digits, so that a request's bytes can be prepared once. */
const ID_DIGITS = 10;
let lastId = 10 ** (ID_DIGITS - 1);

/** The bytes of an HTTP request. */
export function httpRequest(method: 'GET' | 'POST', port: number, headers: Headers, body = '', url = '/mcp'): Buffer {
  const all = {
    host: `127.0.0.1:${port}`,
    accept: 'application/json, text/event-stream',
    ...(body && { 'content-type': 'application/json', 'content-length': Buffer.byteLength(body) }),
    ...headers,
  };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return Buffer.from(`${method} ${url} HTTP/1.1\r\n${lines.join('')}\r\n${body}`);
}

/** A call as a client of an era sends it, ready to go out many times. */
export class PreparedRequest {
  /** The id of the latest bytes. */
  id = '';
  private readonly bytes: Buffer;
  private readonly idAt: number;

  constructor(port: number, era: Era, { method, params, rest, body }: Call, headers: Headers = {}) {
    if (rest) {
      const verb = body ? 'POST' : 'GET';
      this.bytes = httpRequest(verb, port, headers, body && JSON.stringify(body), rest.replace('{id}', `${lastId}`));
      this.idAt = `${verb} `.length + rest.indexOf('{id}');
      return;
    }
    if (era === 2026) {
      const name = params?.name ?? params?.uri;
      headers = {
        ...headers,
        'mcp-protocol-version': REVISIONS[era],
        'mcp-method': method,
        ...(name && { 'mcp-name': name }),
      };
      params = {
        ...params,
        _meta: {
          ...params?._meta,
          'io.modelcontextprotocol/protocolVersion': REVISIONS[era],
          'io.modelcontextprotocol/clientInfo': CLIENT_INFO,
          'io.modelcontextprotocol/clientCapabilities': {},
        },
      };
    }
    this.bytes = httpRequest('POST', port, headers, JSON.stringify({ method, params, jsonrpc: '2.0', id: lastId }));
    this.idAt = this.bytes.length - 1 - ID_DIGITS;
  }

  /** The request with an id that no other has had. Call it again only after the answer. */
  next(): Buffer {
    this.id = `${++lastId}`;
    this.bytes.write(this.id, this.idAt, 'latin1');
    return this.bytes;
  }
}
