/** Requests by hand, for what the official clients hide or will not send. */

export const MODERN = '2026-07-28';

export interface Answer {
  status: number;
  headers: Headers;
  text: string;
  /** Every JSON-RPC message in the body, whether that is JSON or an event stream. */
  messages: any[];
  /** The last of them. */
  body: any;
}

let lastId = 0;

/** A request with an id of its own. */
export function request(method: string, params?: object): any {
  return { jsonrpc: '2.0', id: ++lastId, method, params };
}

/** A 2026 request and the headers that go with it. */
export function modernRequest(
  method: string,
  params: any = {},
  capabilities: object = {},
): [any, Record<string, string>] {
  const name = params.name ?? params.uri ?? params.taskId;
  const _meta = {
    'io.modelcontextprotocol/protocolVersion': MODERN,
    'io.modelcontextprotocol/clientCapabilities': capabilities,
    ...params._meta,
  };
  const headers = { 'mcp-protocol-version': MODERN, 'mcp-method': method, ...(name && { 'mcp-name': name }) };
  return [request(method, { ...params, _meta }), headers];
}

/** Posts a message, or a string as it is, and leaves the body unread. */
export function send(url: string, body: unknown, headers: object = {}, signal?: AbortSignal): Promise<Response> {
  return fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', accept: 'application/json, text/event-stream', ...headers },
    body: typeof body === 'string' ? body : JSON.stringify(body),
    signal,
  });
}

/** Posts, and reads the whole answer. */
export async function post(url: string, body: unknown, headers: object = {}): Promise<Answer> {
  const response = await send(url, body, headers);
  const text = await response.text();
  const streamed = response.headers.get('content-type')?.startsWith('text/event-stream');
  const bodies = streamed ? [...text.matchAll(/^data: (.+)$/gm)].map((match) => match[1]) : text ? [text] : [];
  const messages = bodies.map((one) => JSON.parse(one));
  return { status: response.status, headers: response.headers, text, messages, body: messages.at(-1) };
}

/** Makes a 2026 request. */
export function modern(
  url: string,
  method: string,
  params?: object,
  extra: { capabilities?: object; headers?: object } = {},
) {
  const [body, headers] = modernRequest(method, params, extra.capabilities);
  return post(url, body, { ...headers, ...extra.headers });
}

/** Opens a session, and gives its headers and a way to make requests in it. */
export async function openSession(
  url: string,
  options: { version?: string; capabilities?: object; headers?: object } = {},
) {
  const { version = '2025-11-25', capabilities = {} } = options;
  const params = { protocolVersion: version, capabilities, clientInfo: { name: 'by-hand', version: '1.0.0' } };
  const answer = await post(url, request('initialize', params), options.headers);
  const id = answer.headers.get('mcp-session-id');
  if (!id) throw new Error(`initialize gave no session: ${answer.status} ${answer.text}`);
  const headers = {
    ...options.headers,
    'mcp-session-id': id,
    'mcp-protocol-version': answer.body.result.protocolVersion,
  };
  const call = (method: string, callParams?: object, at = url) => post(at, request(method, callParams), headers);
  return { id, headers, result: answer.body.result, call };
}

/** Reads a body to its end, and hands over each line as it comes. */
export function readLines(response: Response, onLine: (line: string) => void, onChunk?: (chunk: string) => unknown) {
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
  const read = async () => {
    let rest = '';
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      onChunk?.(chunk.value);
      const lines = chunk.value.split('\n');
      lines[0] = rest + lines[0];
      rest = lines.pop()!;
      for (const line of lines) onLine(line);
    }
  };
  return { done: read(), cancel: () => reader.cancel() };
}

/** Collects the events of a stream as they come. `done` resolves when it ends or breaks. */
export function listenTo(response: Response) {
  const onLine = (line: string) => {
    if (line.startsWith('id: ')) stream.ids.push(line.slice(4));
    if (/^data: [[{]/.test(line)) stream.messages.push(JSON.parse(line.slice(6)));
  };
  const reading = readLines(response, onLine, (chunk): string => (stream.text += chunk));
  const stream = { text: '', ids: [] as string[], messages: [] as any[], ended: false, close: reading.cancel };
  const done = reading.done.catch(() => {}).then(() => void (stream.ended = true));
  return Object.assign(stream, { done });
}

/** Opens a session's stream, or resumes one. */
export async function follow(url: string, headers: object, lastEventId?: string) {
  const resume = lastEventId && { 'last-event-id': lastEventId };
  return listenTo(await fetch(url, { headers: { ...headers, ...resume, accept: 'text/event-stream' } }));
}
