import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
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

/** A 2025 server on loopback that misbehaves on demand, and notes what it is sent. */
export class ScriptedUpstream {
  url = '';
  /** The HTTP status to refuse a request with, if any. */
  refuse: (headers: IncomingHttpHeaders) => number | undefined = () => undefined;
  readonly received: { method: string; params: any; headers: IncomingHttpHeaders }[] = [];
  readonly sessions = new Set<string>();
  readonly streams = new Set<ServerResponse>();
  private port = 0;
  private readonly server = createServer((request, reply) => void this.serve(request, reply));

  private constructor(readonly on: Record<string, Handler>) {}

  static async start(on: Record<string, Handler> = {}): Promise<ScriptedUpstream> {
    const upstream = new ScriptedUpstream({
      'tools/list': () => ({ tools: [tool('work')] }),
      'tools/call': () => said('done'),
      ...on,
    });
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

  notify(method: string, params?: object): void {
    const message = JSON.stringify({ jsonrpc: '2.0', method: `notifications/${method}`, params });
    for (const stream of this.streams) stream.write(`data: ${message}\n\n`);
  }

  private async serve(request: IncomingMessage, reply: ServerResponse): Promise<unknown> {
    const { headers } = request;
    const { id, method = request.method, params } = JSON.parse((await text(request).catch(() => '')) || '{}');
    this.received.push({ method, params, headers });
    const status = this.refuse(headers);
    if (status) return reply.writeHead(status).end();
    const send = (result: unknown) =>
      reply.setHeader('content-type', 'application/json').end(JSON.stringify({ jsonrpc: '2.0', id, result }));
    if (method === 'initialize') {
      const session = `session-${this.received.length}`;
      this.sessions.add(session);
      reply.setHeader('mcp-session-id', session);
      const changing = { listChanged: true };
      return send({
        protocolVersion: '2025-11-25',
        serverInfo: { name: 'scripted', version: '1' },
        capabilities: {
          tools: changing,
          prompts: changing,
          resources: { ...changing, subscribe: true },
          tasks: { cancel: {}, requests: { tools: { call: {} } } },
        },
      });
    }
    const session = headers['mcp-session-id'] as string;
    if (!this.sessions.has(session)) return reply.writeHead(session ? 404 : 400).end();
    if (method === 'GET') {
      this.streams.add(reply.on('close', () => this.streams.delete(reply)));
      return reply.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders();
    }
    if (method === 'DELETE') this.sessions.delete(session);
    if (id === undefined) return reply.writeHead(202).end();
    const handler = this.on[method] ?? failing({ code: -32601, message: 'Method not found' });
    const result = await handler(params, reply, id);
    return result && send(result);
  }
}
