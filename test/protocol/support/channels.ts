import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { WebSocket } from 'ws';
import { until } from '../../support/app';
import { send } from '../../support/wire';

/** A transport as a client sees it. What arrives goes to the listener that it was opened with. */
export interface Channel {
  write(message: any, headers: Record<string, string>): void;
  /** Closes the response to a request, where each has its own. */
  abort?(id: unknown): void;
  /** Opens the stream for what belongs to no request, where that takes a request. */
  follow?(): Promise<void>;
  close(): Promise<unknown>;
  /** Whether the server has ended it. */
  ended(): boolean;
}

export type Receive = (message: any) => void;

/** The arguments of `node` that serve the workshop on stdio. */
export function stdioArgs(options: object = {}): string[] {
  return [
    '-r',
    join(__dirname, '../../support/from-source.cjs'),
    join(__dirname, 'stdio-main.ts'),
    JSON.stringify(options),
  ];
}

/** The workshop in a process of its own. */
export function spawnWorkshop(options?: object) {
  const child = spawn(process.execPath, stdioArgs(options), { env: { ...process.env, NO_COLOR: '1' } });
  const state = { child, stderr: '', exited: once(child, 'exit').then(([code]) => code) };
  child.stderr.on('data', (chunk) => (state.stderr += chunk));
  child.stdin.on('error', () => {});
  return state;
}

export function stdioChannel({ child, exited }: ReturnType<typeof spawnWorkshop>, receive: Receive): Channel {
  createInterface({ input: child.stdout }).on('line', (line) => receive(JSON.parse(line)));
  return {
    write: (message) => void child.stdin.write(`${JSON.stringify(message)}\n`),
    close: () => (child.kill('SIGKILL'), exited),
    ended: () => child.exitCode !== null,
  };
}

export async function openSocket(url: string, headers?: object, protocol = 'mcp'): Promise<WebSocket> {
  const socket = new WebSocket(url.replace('http', 'ws'), protocol, { headers: { ...headers } });
  await once(socket, 'open');
  return socket.on('error', () => {});
}

export async function socketChannel(url: string, headers: object, receive: Receive): Promise<Channel> {
  const socket = await openSocket(url, headers);
  socket.on('message', (data) => receive(JSON.parse(String(data))));
  return {
    write: (message) => socket.send(JSON.stringify(message)),
    close: async () => socket.terminate(),
    ended: () => socket.readyState === socket.CLOSED,
  };
}

export async function sseChannel(url: string, headers: object, receive: Receive): Promise<Channel> {
  const controller = new AbortController();
  const response = await fetch(`${url}/sse`, { headers: { ...headers }, signal: controller.signal });
  if (!response.ok) throw new Error(`Unexpected server response: ${response.status}`);
  let endpoint = '';
  let ended = false;
  const onData = (data: string) =>
    endpoint ? receive(JSON.parse(data)) : (endpoint = new URL(data, response.url).href);
  void readEvents(response, onData).then(() => (ended = true));
  await until(() => endpoint);
  let sent: Promise<unknown> = Promise.resolve();
  return {
    // One after the other, as on the other connections.
    write: (message) => void (sent = sent.then(() => send(endpoint, message, headers)).catch(() => {})),
    close: async () => controller.abort(),
    ended: () => ended,
  };
}

export function httpChannel(url: string, headers: object, receive: Receive): Channel {
  const common: Record<string, string> = { ...headers };
  const controllers = new Map<unknown, AbortController>();
  let open = 0;
  const signalOf = (key: unknown) => controllers.set(key, new AbortController()).get(key)!.signal;
  const read = async (response: Response) => {
    const session = response.headers.get('mcp-session-id');
    if (session) common['mcp-session-id'] = session;
    if (response.headers.get('content-type') === 'text/event-stream') {
      return readEvents(response, (data) => receive(JSON.parse(data)));
    }
    const text = await response.text();
    if (text) receive(JSON.parse(text));
  };
  const track = (reading: Promise<unknown>) => void (open++, reading.catch(() => {}).then(() => open--));
  return {
    write: (message, own) =>
      track(send(url, message, { ...common, ...own }, signalOf(message.method ? message.id : message)).then(read)),
    abort: (id) => controllers.get(id)!.abort(),
    follow: async () => track(read(await fetch(url, { headers: common, signal: signalOf('GET') }))),
    close: async () => controllers.forEach((controller) => controller.abort()),
    ended: () => open === 0,
  };
}

async function readEvents(response: Response, onData: (data: string) => void): Promise<void> {
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
  const next = () => reader.read().catch(() => ({ value: undefined }));
  let rest = '';
  for (let { value } = await next(); value !== undefined; { value } = await next()) {
    const lines = value.split('\n');
    lines[0] = rest + lines[0];
    rest = lines.pop()!;
    for (const line of lines) if (line.startsWith('data: ') && line.length > 6) onData(line.slice(6));
  }
}
