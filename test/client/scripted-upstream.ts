import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { until } from '../support/app';
import { afterTest } from '../support/cleanup';

/** Returns the result, or answers through `reply` (or never) and returns nothing. */
type Handler = (params: any, reply: ServerResponse, id: number) => unknown;

export const tool = (name: string, more = {}) => ({ name, inputSchema: { type: 'object' }, ...more });
export const said = (text: string) => ({ content: [{ type: 'text', text }] });

/** Answers with a JSON-RPC error. */
export const failing =
  (error: object): Handler =>
  (_params, reply, id) =>
    void reply.setHeader('content-type', 'application/json').end(JSON.stringify({ jsonrpc: '2.0', id, error }));

/** A server of one era on loopback that misbehaves on demand, and notes what it is sent. */
export class ScriptedUpstream {
  url = '';
  /** The HTTP status to refuse a request with, if any. */
  refuse: (headers: IncomingHttpHeaders) => number | undefined = () => undefined;
  readonly received: { method: string; params: any; headers: IncomingHttpHeaders }[] = [];
  readonly sessions = new Set<string>();
  readonly streams = new Set<ServerResponse>();
  /** The id of each open `subscriptions/listen`, by its stream. */
  readonly subscriptions = new Map<ServerResponse, unknown>();
  capabilities: Record<string, unknown> = {
    tools: { listChanged: true },
    prompts: { listChanged: true },
    resources: { listChanged: true, subscribe: true },
    tasks: { cancel: {}, requests: { tools: { call: {} } } },
  };
  private readonly answers = new Map<unknown, object>();
  private port = 0;
  private readonly server = createServer((request, reply) => void this.serve(request, reply));

  private constructor(
    readonly on: Record<string, Handler>,
    private readonly era: string,
  ) {}

  static async start(on: Record<string, Handler> = {}, era = '2025'): Promise<ScriptedUpstream> {
    const upstream = new ScriptedUpstream(
      {
        'tools/list': () => ({ tools: [tool('work')] }),
        'tools/call': () => said('done'),
        ...on,
      },
      era,
    );
    afterTest(() => upstream.stop());
    await upstream.listen();
    return upstream;
  }

  async listen(): Promise<void> {
    await once(this.server.listen(this.port, '127.0.0.1'), 'listening');
    this.port = (this.server.address() as AddressInfo).port;
    this.url = `http://127.0.0.1:${this.port}/mcp`;
  }

  async stop(): Promise<void> {
    if (!this.server.listening) return;
    this.sessions.clear();
    this.server.close().closeAllConnections();
    await once(this.server, 'close');
  }

  count(method: string): number {
    return this.received.filter((one) => one.method === method).length;
  }

  /** Notifies on every stream. */
  notify(method: string, params?: object): void {
    for (const stream of this.streams) this.push(stream, { method: `notifications/${method}`, params });
  }

  /** Sends a request to a 2025 client, and gives its response. */
  async ask(request: object): Promise<any> {
    const id = `question-${this.received.length}`;
    this.push(await until(() => [...this.streams][0]), { id, ...request });
    return until(() => this.answers.get(id));
  }

  private push(stream: ServerResponse, message: { params?: object; [key: string]: unknown }): void {
    const subscription = this.subscriptions.get(stream);
    if (subscription)
      message.params = { ...message.params, _meta: { 'io.modelcontextprotocol/subscriptionId': subscription } };
    stream.write(`data: ${JSON.stringify({ jsonrpc: '2.0', ...message })}\n\n`);
  }

  private async serve(request: IncomingMessage, reply: ServerResponse): Promise<unknown> {
    const { headers } = request;
    const message = JSON.parse((await text(request).catch(() => '')) || '{}');
    const { id, method = request.method, params } = message;
    this.received.push({ method, params, headers });
    const status = this.refuse(headers);
    if (status) return reply.writeHead(status).end();
    const send = (result: unknown) =>
      reply.setHeader('content-type', 'application/json').end(JSON.stringify({ jsonrpc: '2.0', id, result }));
    const { capabilities } = this;
    const modern = this.era === '2026';
    const envelope = modern && { resultType: 'complete', ttlMs: 0, cacheScope: 'private' };
    if (modern && method === 'server/discover')
      return send({ ...envelope, supportedVersions: ['2026-07-28'], capabilities });
    if (method === 'initialize') {
      const session = `session-${this.received.length}`;
      this.sessions.add(session);
      reply.setHeader('mcp-session-id', session);
      return send({
        protocolVersion: '2025-11-25',
        serverInfo: { name: 'scripted', version: '1' },
        capabilities,
      });
    }
    const session = headers['mcp-session-id'] as string;
    if (!modern && !this.sessions.has(session)) return reply.writeHead(session ? 404 : 400).end();
    if (method === 'GET' || method === 'subscriptions/listen') {
      this.streams.add(reply.on('close', () => this.streams.delete(reply)));
      reply.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders();
      if (!modern) return;
      this.subscriptions.set(reply, id);
      return this.push(reply, { method: 'notifications/subscriptions/acknowledged', params });
    }
    if (method === 'DELETE') this.sessions.delete(session);
    if (!message.method) this.answers.set(id, message);
    if (id === undefined || !message.method) return reply.writeHead(202).end();
    const handler = this.on[method] ?? failing({ code: -32601, message: 'Method not found' });
    const result = await handler(params, reply, id);
    return result && send({ ...envelope, ...result });
  }
}
