/** One way to talk by hand on each transport. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { McpModuleOptions } from 'nestjs-mcp-module';
import { WebSocket } from 'ws';
import { type Platform, until, useApp } from '../../support/app';
import { listenTo, modernRequest, request } from '../../support/wire';
import { Desk, serverOf } from './desk';
import { Vault } from './vault';

export const NETWORK = ['http', 'sse', 'websocket'] as const;
export type Transport = (typeof NETWORK)[number] | 'stdio';

/** Each network transport on each platform, and stdio. */
export const EVERYWHERE = [
  ...NETWORK.flatMap((transport) => [[transport, 'fastify'] as const, [transport, 'express'] as const]),
  ['stdio', undefined] as const,
].map(([transport, platform]) => ({ transport, platform, name: platform ? `${transport} (${platform})` : transport }));

/** After an abort, `fetch` opens a spare connection and sends nothing on it, which Node's server would wait for. */
export const FORCE_CLOSE = { forceCloseConnections: true };

export const HELLO = { protocolVersion: '2025-03-26', capabilities: { elicitation: {} }, clientInfo: { name: 'raw' } };

export abstract class Channel {
  /** All that the server has sent, with batches taken apart. */
  readonly messages: any[] = [];
  /** The status of each HTTP response. */
  readonly statuses: number[] = [];
  closed = false;
  private wake: (() => void)[] = [];

  /** Sends bytes as one message. Over HTTP it resolves when the response has ended. */
  abstract write(bytes: string | Buffer, headers?: object): Promise<void>;
  abstract close(): unknown;

  send(message: unknown, headers?: object) {
    return this.write(JSON.stringify(message), headers);
  }

  /** The first message from now on that passes the test. */
  async next(test: (message: any) => unknown, from = this.messages.length): Promise<any> {
    for (;;) {
      const found = this.messages.slice(from).find(test);
      if (found) return found;
      if (this.closed) throw new Error('The channel closed');
      await new Promise<void>((resolve) => this.wake.push(resolve));
    }
  }

  /** Sends a message, and gives the reply that has its id. */
  async ask(message: any, headers?: object): Promise<any> {
    const reply = this.next((one) => one.id === message.id && !one.method);
    return (await Promise.all([reply, this.send(message, headers)]))[0];
  }

  call(method: string, params?: object) {
    return this.ask(request(method, params));
  }

  tool(name: string, args?: object) {
    return this.call('tools/call', { name, arguments: args });
  }

  modern(method: string, params?: object, capabilities?: object) {
    return this.ask(...modernRequest(method, params, capabilities));
  }

  /** Sends something whose id cannot be read, and gives the error. */
  async refusalOf(bytes: string | Buffer): Promise<any> {
    return (await Promise.all([this.next((one) => one.error), this.write(bytes)]))[0].error;
  }

  protected take(text: string) {
    this.messages.push(...[JSON.parse(text)].flat());
    this.wake.splice(0).forEach((resolve) => resolve());
  }

  protected end() {
    this.closed = true;
    this.wake.splice(0).forEach((resolve) => resolve());
  }
}

class HttpChannel extends Channel {
  private readonly stop = new AbortController();
  private session = {};

  constructor(
    private url: string,
    private readonly headers: object,
  ) {
    super();
  }

  /** Makes it a client of the HTTP+SSE transport. */
  async listen() {
    const response = await fetch(this.url, { headers: { ...this.headers }, signal: this.stop.signal });
    if (!response.ok) throw Object.assign(new Error('Refused'), { status: response.status, ...(await json(response)) });
    const [first, second] = response.body!.tee();
    const start = listenTo(new Response(first));
    void this.read(new Response(second, response)).then(() => this.end());
    this.url = new URL((await until(() => /^data: (.+)$/m.exec(start.text)))[1], this.url).href;
    void start.close().catch(() => {});
    return this;
  }

  async write(body: string | Buffer, extra?: object) {
    const accept = 'application/json, text/event-stream';
    const headers = { 'content-type': 'application/json', accept, ...this.headers, ...this.session, ...extra };
    const options = { method: 'POST', headers, body: body as string, signal: this.stop.signal };
    const response = await fetch(this.url, options).catch((error) => {
      if (!this.stop.signal.aborted) throw error;
    });
    if (!response) return;
    const id = response.headers.get('mcp-session-id');
    if (id) this.session = { 'mcp-session-id': id };
    this.statuses.push(response.status);
    await this.read(response);
  }

  close() {
    this.stop.abort();
  }

  private async read(response: Response) {
    if (!response.headers.get('content-type')?.startsWith('text/event-stream')) {
      const text = await response.text();
      return void (text && this.take(text));
    }
    let rest = '';
    try {
      for await (const chunk of response.body!.pipeThrough(new TextDecoderStream())) {
        const lines = (rest + chunk).split('\n');
        rest = lines.pop()!;
        for (const line of lines) if (/^data: [[{]/.test(line)) this.take(line.slice(6));
      }
    } catch (error) {
      if (!this.stop.signal.aborted) throw error;
    }
  }
}

export class SocketChannel extends Channel {
  code: number | undefined;

  constructor(readonly socket: WebSocket) {
    super();
    socket.on('message', (data) => this.take(String(data)));
    socket.on('close', (code) => ((this.code = code), this.end()));
  }

  async write(bytes: string | Buffer) {
    this.socket.send(bytes);
  }

  close() {
    this.socket.terminate();
  }
}

export class StdioChannel extends Channel {
  readonly child;
  stderr = '';

  constructor(options: object) {
    super();
    this.child = spawn(process.execPath, [join(__dirname, 'stdio-main.cjs'), JSON.stringify(options)]);
    createInterface(this.child.stdout).on('line', (line) => this.take(line));
    this.child.stderr.on('data', (chunk) => (this.stderr += chunk));
    this.child.stdin.on('error', () => {});
    this.child.on('close', () => this.end());
  }

  async write(bytes: string | Buffer) {
    this.child.stdin.write(Buffer.concat([Buffer.from(bytes), Buffer.from('\n')]));
  }

  async close() {
    if (this.child.kill('SIGKILL')) await once(this.child, 'exit');
  }
}

function json(response: Response): Promise<object> {
  return response.json() as Promise<object>;
}

const opened = new Set<Channel>();

afterEach(() => {
  opened.forEach((channel) => channel.close());
  opened.clear();
});

/** A channel that is closed after the test. A refusal is thrown, with its `status` and `error`. */
export async function open(transport: Transport, url: string, headers: object = {}): Promise<Channel> {
  const channel = transport === 'websocket' ? await openSocket(url, headers) : new HttpChannel(url, headers);
  opened.add(channel);
  return transport === 'sse' ? (channel as HttpChannel).listen() : channel;
}

function openSocket(url: string, headers: object): Promise<SocketChannel> {
  const socket = new WebSocket(url.replace('http', 'ws'), 'mcp', { headers: { ...headers } });
  return new Promise((resolve, reject) => {
    socket.on('error', reject).on('open', () => resolve(new SocketChannel(socket)));
    socket.on('unexpected-response', async (_request, response) => {
      const body = JSON.parse(Buffer.concat(await response.toArray()).toString());
      reject(Object.assign(new Error('Refused'), { status: response.statusCode, ...body }));
    });
  });
}

/**
 * A server for the enclosing `describe`. `open` gives a new channel, or on stdio the only one, and `connect` one that
 * has made its handshake.
 */
export function useServer(
  { transport, platform }: { transport: Transport; platform?: Platform },
  options: McpModuleOptions,
  vault = false,
) {
  const running = platform && useApp(platform, serverOf(options, [vault ? Vault : Desk]), FORCE_CLOSE);
  let child: StdioChannel;
  if (!running) {
    beforeAll(() => void (child = new StdioChannel({ ...options, vault })));
    afterAll(() => child.close());
  }
  const begin = async (headers?: object): Promise<Channel> => (running ? open(transport, running.url, headers) : child);
  return {
    running: running!,
    open: begin,
    async connect(headers?: object) {
      const channel = await begin(headers);
      if (channel.messages.length === 0) await channel.call('initialize', HELLO);
      return channel;
    },
    logs: () => (running ? running.logs.join('\n') : child.stderr),
  };
}
