import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { type Call, CLIENT_INFO, type Era, type Headers, httpRequest, PreparedRequest, REVISIONS } from './request';
import { type RawResponse, ResponseReader } from './response-reader';

/** The connections that carry the load. */
export const CONNECTIONS = 32;

const PATIENCE_MS = 30_000;
/** Every socket reads into this one buffer, which spares an allocation and a stream event for each read. */
const incoming = Buffer.allocUnsafe(256 * 1024);

/** A JSON-RPC message from a server, as far as the checks read it. */
export interface Message {
  id?: number;
  method?: string;
  params?: { progress?: number };
  error?: object;
  result?: {
    isError?: boolean;
    content?: object[];
    contents?: { text?: string }[];
    tools?: { name: string; inputSchema: { properties: object } }[];
  };
}

/** A parsed answer. */
export interface Answer {
  status: number;
  head: string;
  /** The response to the request, if there is one. */
  response?: Message;
  /** What was streamed before it. */
  notifications: Message[];
  text: string;
}

/** A loopback socket that hands what it reads to `onBytes`, which must copy what it keeps. */
export function openSocket(port: number, onBytes: (bytes: Buffer) => void): Socket {
  const callback = (length: number): boolean => {
    onBytes(incoming.subarray(0, length));
    return true;
  };
  return connect({ host: '127.0.0.1', port, noDelay: true, onread: { buffer: incoming, callback } });
}

/** A keep-alive HTTP connection with one request under way at a time. */
export class Connection {
  private readonly socket: Socket;
  private waiting?: { resolve(response: RawResponse): void; reject(error: Error): void };

  private constructor(private readonly port: number) {
    const reader = new ResponseReader();
    this.socket = openSocket(port, (bytes) => {
      const response = reader.push(bytes);
      if (response) this.waiting?.resolve(response);
    })
      .setTimeout(PATIENCE_MS, () => this.socket.destroy(new Error(`No answer in ${PATIENCE_MS / 1000} s`)))
      .on('error', (error) => this.waiting?.reject(error))
      .on('close', () => this.waiting?.reject(new Error('The server closed the connection')));
  }

  /** Runs `use` on `count` new connections at once, and closes them. */
  static async each<T>(
    port: number,
    count: number,
    use: (connection: Connection, index: number) => Promise<T>,
  ): Promise<T[]> {
    const connections = Array.from({ length: count }, () => new Connection(port));
    try {
      await Promise.all(connections.map(({ socket }) => once(socket, 'connect')));
      return await Promise.all(connections.map(use));
    } finally {
      for (const { socket } of connections) socket.destroy();
    }
  }

  send(bytes: Buffer): Promise<RawResponse> {
    return new Promise((resolve, reject) => {
      if (this.socket.destroyed) return reject(new Error('The connection is closed'));
      this.waiting = { resolve, reject };
      this.socket.write(bytes);
    });
  }

  /** Sends a call and parses its answer, be that JSON or an event stream. */
  async call(era: Era, call: Call, headers?: Headers): Promise<Answer> {
    const request = new PreparedRequest(this.port, era, call, headers);
    const { status, head, body } = await this.send(request.next());
    const text = body.toString();
    // A route's body is put where a tool would put it, so that one check serves both.
    if (call.rest)
      return { status, head, response: { result: { content: [{ type: 'text', text }] } }, notifications: [], text };
    const documents = /\ncontent-type: *text\/event-stream/i.test(head)
      ? [...text.matchAll(/^data: ?(\{.*)$/gm)].map((match) => match[1])
      : [text].filter((json) => json.startsWith('{'));
    const messages = documents.map((json) => JSON.parse(json) as Message);
    const response = messages.at(-1)?.id === +request.id ? messages.pop() : undefined;
    return { status, head, response, notifications: messages, text };
  }

  /** Makes the 2025 handshake, and gives the headers of the requests that follow. */
  async openSession(headers: Headers = {}): Promise<Headers> {
    const params = { protocolVersion: REVISIONS[2025], capabilities: {}, clientInfo: CLIENT_INFO };
    const { head, response, text } = await this.call(2025, { method: 'initialize', params }, headers);
    const id = /\nmcp-session-id: *(\S+)/i.exec(head)?.[1];
    if (!id || !response?.result) throw new Error(`initialize opened no session: ${text}`);
    const session = { ...headers, 'mcp-session-id': id, 'mcp-protocol-version': REVISIONS[2025] };
    const initialized = JSON.stringify({ jsonrpc: '2.0', method: 'notifications/initialized' });
    const { status } = await this.send(httpRequest('POST', this.port, session, initialized));
    if (status !== 202) throw new Error(`notifications/initialized got status ${status}`);
    return session;
  }
}

/** Runs `step` for each index below `count`, spread over the usual number of connections. */
export async function spread<T>(
  port: number,
  count: number,
  step: (connection: Connection, index: number) => Promise<T>,
): Promise<T[]> {
  const results: T[] = [];
  await Connection.each(port, CONNECTIONS, async (connection, first) => {
    for (let index = first; index < count; index += CONNECTIONS) results[index] = await step(connection, index);
  });
  return results;
}
