/** One way to talk by hand on each transport. */
import { createInterface } from 'node:readline';
import type { WebSocket } from 'ws';
import { afterTest } from './cleanup';
import { kill, type NodeProcess } from './processes';
import { openSocket, refusal } from './sockets';
import { modernRequest, readLines, request } from './wire';

export const NETWORK = ['http', 'sse', 'websocket'] as const;
export type Transport = (typeof NETWORK)[number] | 'stdio';

/** Each network transport on each platform, and stdio. */
export const EVERYWHERE = [
  ...NETWORK.flatMap((transport) => [[transport, 'fastify'] as const, [transport, 'express'] as const]),
  ['stdio', undefined] as const,
].map(([transport, platform]) => ({ transport, platform, name: platform ? `${transport} (${platform})` : transport }));

/** A transport as a client sees it. */
export abstract class Channel {
  /** All that the server has sent, with batches taken apart. */
  readonly messages: any[] = [];
  /** The status of each HTTP response. */
  readonly statuses: number[] = [];
  /** Whether the server has ended it. */
  closed = false;
  onMessage?: (message: any) => void;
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
    for (const message of [JSON.parse(text)].flat()) {
      this.messages.push(message);
      this.onMessage?.(message);
    }
    this.wake.splice(0).forEach((resolve) => resolve());
  }

  protected end() {
    this.closed = true;
    this.wake.splice(0).forEach((resolve) => resolve());
  }
}

/** Posts messages, and joins the session that the server opens. */
class PostingChannel extends Channel {
  /** The responses that have not ended. */
  pending = 0;
  protected readonly stops = new Map<unknown, AbortController>();
  private session = {};

  constructor(
    protected url: string,
    private readonly headers: object,
  ) {
    super();
  }

  async write(body: string | Buffer, extra?: object, key?: unknown) {
    const signal = this.signalOf(key);
    const accept = 'application/json, text/event-stream';
    const headers = { 'content-type': 'application/json', accept, ...this.headers, ...this.session, ...extra };
    await this.read(fetch(this.url, { method: 'POST', headers, body: body as string, signal }), signal);
  }

  override send(message: any, headers?: object) {
    return this.write(JSON.stringify(message), headers, message?.method && message.id);
  }

  close() {
    for (const stop of this.stops.values()) stop.abort();
  }

  protected async get() {
    const signal = this.signalOf();
    return { signal, response: await fetch(this.url, { headers: { ...this.headers, ...this.session }, signal }) };
  }

  protected async read(answer: Response | Promise<Response>, signal: AbortSignal) {
    this.pending++;
    try {
      const response = await answer;
      const id = response.headers.get('mcp-session-id');
      if (id) this.session = { 'mcp-session-id': id };
      this.statuses.push(response.status);
      if (response.headers.get('content-type')?.startsWith('text/event-stream')) {
        await readLines(response, (line) => /^data: ./.test(line) && this.onData(line.slice(6))).done;
      } else {
        const text = await response.text();
        if (text) this.take(text);
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      this.pending--;
    }
  }

  protected onData(data: string) {
    this.take(data);
  }

  /** A request is kept under its id. If two have the same id, `abort` finds the later one. */
  private signalOf(id?: unknown) {
    const stop = new AbortController();
    this.stops.set(stop, stop).set(id, stop);
    return stop.signal;
  }
}

/** Streamable HTTP. */
export class HttpChannel extends PostingChannel {
  /** Opens the stream for what belongs to no request. */
  async follow() {
    const { response, signal } = await this.get();
    this.read(response, signal).catch(() => {});
  }

  /** Closes the response to one request. */
  abort(id: unknown) {
    this.stops.get(id)!.abort();
  }
}

/** The HTTP+SSE transport of 2024, on which one stream carries all that the server sends. */
class SseChannel extends PostingChannel {
  private onEndpoint?: (path: string) => void;
  private sent: Promise<unknown> = Promise.resolve();

  async listen() {
    const { response, signal } = await this.get();
    if (!response.ok) throw refusal(response.status, await response.text());
    const path = await new Promise<string>((resolve, reject) => {
      this.onEndpoint = resolve;
      const ended = () => (this.end(), reject(new Error('The stream ended before it named its endpoint')));
      this.read(response, signal).then(ended, ended);
    });
    this.url = new URL(path, response.url).href;
    return this;
  }

  /** Messages go one after the other, as on the other connections. */
  override write(body: string | Buffer, extra?: object) {
    const writing = this.sent.then(() => super.write(body, extra));
    this.sent = writing.catch(() => {});
    return writing;
  }

  protected override onData(data: string) {
    if (!this.onEndpoint) return this.take(data);
    this.onEndpoint(data);
    this.onEndpoint = undefined;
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
  constructor(readonly process: NodeProcess) {
    super();
    createInterface(process.child.stdout).on('line', (line) => this.take(line));
    process.child.on('close', () => this.end());
  }

  async write(bytes: string | Buffer) {
    this.process.child.stdin.write(Buffer.concat([Buffer.from(bytes), Buffer.from('\n')]));
  }

  close() {
    return kill(this.process.child);
  }
}

/** A channel that is closed after the test. A refusal is thrown, with its `status` and `error`. */
export async function open(transport: Transport, url: string, headers: object = {}): Promise<Channel> {
  const channel =
    transport === 'websocket'
      ? new SocketChannel(await openSocket(url, headers))
      : new (transport === 'sse' ? SseChannel : HttpChannel)(url, headers);
  afterTest(() => channel.close());
  return channel instanceof SseChannel ? channel.listen() : channel;
}
