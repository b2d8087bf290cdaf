import { once } from 'node:events';
import { type IncomingMessage, request, type Server } from 'node:http';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { codeOfStatus, connectInProcess, type Fields, ignore, messageOfBody, Refusal } from '../../../mcp/src/internal';

/** A JSON-RPC message from the server. */
export interface ServerMessage {
  id?: string | number | null;
  method?: string;
  params?: Fields;
  result?: Fields;
  error?: { code: number; message: string; data?: unknown };
}

/** Sends HTTP requests to an app over a connection in memory, so the app need not listen on a port. */
export class InProcessHttp {
  /** Sent with every request. */
  readonly headers: Record<string, string>;
  private readonly open = new Set<{ destroy(): void }>();

  constructor(
    private readonly server: Server,
    private readonly path: string,
    headers: Record<string, string>,
  ) {
    const given = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value] as const);
    this.headers = { host: 'localhost', accept: 'application/json, text/event-stream', ...Object.fromEntries(given) };
  }

  /** Resolves as the response begins, with its messages. An error among them is thrown, with the HTTP status. */
  async send(
    method: string,
    message?: object,
    more: Fields = {},
    signal?: AbortSignal,
  ): Promise<AsyncGenerator<ServerMessage>> {
    const socket = connectInProcess(this.server, { headers: {}, ip: '127.0.0.1' });
    this.open.add(socket);
    socket.once('close', () => this.open.delete(socket));
    const headers = { ...(message && { 'content-type': 'application/json' }), ...this.headers, ...more };
    const outgoing = request({ method, path: this.path, headers, signal, createConnection: () => socket });
    outgoing.on('error', ignore).end(message && JSON.stringify({ jsonrpc: '2.0', ...message }));
    const [response] = (await once(outgoing, 'response')) as [IncomingMessage];
    response.once('close', () => socket.destroy());
    const session = response.headers['mcp-session-id'];
    if (typeof session === 'string') this.headers['mcp-session-id'] = session;
    if (response.statusCode! >= 300) throw errorOf(response, await text(response));
    return messagesOf(response);
  }

  /** Breaks off whatever is still open. */
  close(): void {
    for (const socket of this.open) socket.destroy();
  }
}

async function* messagesOf(response: IncomingMessage): AsyncGenerator<ServerMessage> {
  const isStream = response.headers['content-type']?.startsWith('text/event-stream');
  // The loop below throws a stream error. One that comes after the loop has ended is ignored.
  const lines = isStream ? createInterface({ input: response }).on('error', ignore) : [`data: ${await text(response)}`];
  for await (const line of lines) {
    if (!line.startsWith('data: {')) continue;
    const message = JSON.parse(line.slice(6)) as ServerMessage;
    if (message.error) throw errorOf(response, line.slice(6));
    yield message;
  }
}

/** Reads an error response. Its body is not JSON-RPC if one of the app's own guards or filters wrote it. */
function errorOf({ statusCode: status = 500, headers }: IncomingMessage, body: string): Refusal {
  let parsed: (ServerMessage & { jsonrpc?: string }) | string;
  try {
    parsed = JSON.parse(body) as ServerMessage;
  } catch {
    parsed = body;
  }
  const own = typeof parsed === 'object' && parsed?.jsonrpc ? parsed.error : undefined;
  const { code, message, data } = own ?? {
    code: codeOfStatus(status),
    message: messageOfBody(parsed) ?? `HTTP ${status}`,
  };
  return new Refusal(status, code, message, data, headers as Record<string, string>);
}
