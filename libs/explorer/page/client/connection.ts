import { type Fields, isFields, memberOf, toBase64 } from '../json';

const VERSION = '2026-07-28';
const PREFIX = 'io.modelcontextprotocol/';

/** A header that the user has given, such as a credential. */
export type Header = readonly [name: string, value: string];

export interface RequestOptions {
  signal?: AbortSignal;
  /** The tool's input schema, which says which arguments are repeated in headers. */
  schema?: Fields;
  /** False asks for the result itself, where a tool could also run as a task. */
  tasks?: boolean;
  onNotification?(method: string, params: Fields): void;
}

interface Message {
  method?: string;
  params?: Fields;
  result?: Fields;
  error?: { code?: number; message?: string; data?: unknown };
}

/** A JSON-RPC error, or an HTTP response that is no MCP message, as an app's guard sends. */
export class RequestError extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly body: unknown,
  ) {
    super(message);
  }
}

/** The page is at `<endpoint>/explorer`. Only the browser knows what a proxy has put before that path. */
export function endpoint(): string {
  return location.origin + (location.pathname.replace(/\/explorer\/?$/, '') || '/') + location.search;
}

let lastId = 0;

/** Sends the requests of MCP 2026-07-28, which needs no handshake and leaves no session behind. */
export class Connection {
  /** The `WWW-Authenticate` of the last refusal, which says how to get in. */
  challenge = '';

  /** With `signedIn`, the headers hold a token from the server's own login. */
  constructor(
    readonly headers: readonly Header[],
    readonly signedIn = false,
  ) {}

  async request<T = Fields>(method: string, params: Fields = {}, options: RequestOptions = {}): Promise<T> {
    const { headers, body } = writeRequest(method, params, options);
    const response = await fetch(endpoint(), {
      method: 'POST',
      headers: [...this.headers, ...headers].map(([name, value]): [string, string] => [name, value]),
      body,
      signal: options.signal,
      // A guard that redirects to a login page must not be followed with the credential.
      redirect: 'manual',
    });
    const fail = (message: string, details?: unknown): RequestError =>
      new RequestError(message, response.status, details);
    this.challenge = response.headers.get('www-authenticate') ?? this.challenge;
    if (response.type === 'opaqueredirect') throw fail('The endpoint answered with a redirect, perhaps to a login.');

    for await (const text of messagesOf(response)) {
      const message = parse(text);
      if (!isFields(message) || message.jsonrpc !== '2.0') {
        const said = memberOf(message, 'message');
        throw fail(typeof said === 'string' ? said : 'The answer is no MCP message.', message);
      }
      const { method: notified, params: details = {}, result, error } = message as Message;
      if (error) throw fail(error.message ?? 'The request failed.', error);
      if (result) return result as T;
      if (notified) options.onNotification?.(notified, details);
    }
    throw fail('The connection ended before the result came.');
  }
}

/** The headers and the body of a request. */
export function writeRequest(
  method: string,
  params: Fields,
  { schema, tasks = true }: RequestOptions,
): { headers: Header[]; body: string } {
  const id = ++lastId;
  const _meta = {
    ...(params._meta as Fields | undefined),
    progressToken: id,
    [`${PREFIX}protocolVersion`]: VERSION,
    [`${PREFIX}clientInfo`]: { name: 'nestjs-mcp-explorer', version: '1' },
    [`${PREFIX}logLevel`]: 'debug',
    [`${PREFIX}clientCapabilities`]: {
      elicitation: { form: {}, url: {} },
      sampling: {},
      roots: {},
      extensions: tasks ? { [`${PREFIX}tasks`]: {} } : {},
    },
  };
  const name = params.name ?? params.uri ?? params.taskId;
  const headers: Header[] = [
    ['Content-Type', 'application/json'],
    ['Accept', 'application/json, text/event-stream'],
    ['MCP-Protocol-Version', VERSION],
    ['Mcp-Method', method],
    ...(typeof name === 'string' ? [['Mcp-Name', headerValue(name)] as const] : []),
    ...parameterHeaders(schema, params.arguments),
  ];
  return { headers, body: JSON.stringify({ jsonrpc: '2.0', id, method, params: { ...params, _meta } }) };
}

function parameterHeaders(schema: unknown, value: unknown): Header[] {
  const header = memberOf(schema, 'x-mcp-header');
  if (typeof header === 'string' && ['string', 'number', 'boolean'].includes(typeof value)) {
    return [[`Mcp-Param-${header}`, headerValue(String(value))]];
  }
  const properties = Object.entries((memberOf(schema, 'properties') ?? {}) as Fields);
  return properties.flatMap(([name, property]) => parameterHeaders(property, memberOf(value, name)));
}

function headerValue(text: string): string {
  const isPlain = /^[ -~]*$/.test(text) && text === text.trim() && !text.startsWith('=?base64?');
  return isPlain ? text : `=?base64?${toBase64(new TextEncoder().encode(text))}?=`;
}

/** The whole body, or the data of each event of a stream as it arrives. */
async function* messagesOf(response: Response): AsyncGenerator<string> {
  if (!response.headers.get('content-type')?.startsWith('text/event-stream')) {
    yield await response.text();
    return;
  }
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = chunk.value.split('\n');
    lines[0] = rest + lines[0];
    rest = lines.pop()!;
    // The server writes each message on one line.
    yield* lines.filter((line) => line.startsWith('data:') && line.slice(5).trim()).map((line) => line.slice(5));
  }
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
