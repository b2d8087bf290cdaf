import { once } from 'node:events';
import { createServer, type IncomingMessage, request, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { pipeline } from 'node:stream';

const HOP_BY_HOP = new Set(['connection', 'keep-alive', 'transfer-encoding']);

/** Raw headers, because scenarios test how a server takes their case and spacing. */
function endToEnd({ rawHeaders }: IncomingMessage): string[] {
  return rawHeaders.filter((_, index) => !HOP_BY_HOP.has(rawHeaders[index - (index % 2)].toLowerCase()));
}

/**
 * A balancer on loopback that gives each request to the next replica, whatever its session or connection, and never
 * tries again. The header `x-replica` of a response has the port of the replica.
 */
export class RoundRobinProxy {
  private turn = 0;
  private readonly server = createServer((incoming, reply) => this.forward(incoming, reply));

  /** `replicas` is asked for their URLs at each request. */
  constructor(private readonly replicas: () => string[]) {}

  /** Gives the origin at which it listens. */
  async listen(): Promise<string> {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  close(): void {
    this.server.close().closeAllConnections();
  }

  private forward(incoming: IncomingMessage, reply: ServerResponse): void {
    const replicas = this.replicas();
    if (replicas.length === 0) return void reply.writeHead(502).end('There is no replica');
    const replica = new URL(replicas[this.turn++ % replicas.length]);
    const options = { method: incoming.method, path: incoming.url, headers: endToEnd(incoming), agent: false };
    const outgoing = request(replica, options, (answer) => {
      reply.writeHead(answer.statusCode ?? 502, [...endToEnd(answer), 'x-replica', replica.port]).flushHeaders();
      pipeline(answer, reply, () => {});
    });
    outgoing.on('error', (error) => (reply.headersSent ? reply.destroy() : reply.writeHead(502).end(error.message)));
    // A closed stream is how a 2026 client cancels, so the replica must see it.
    reply.on('close', () => outgoing.destroy());
    incoming.pipe(outgoing);
  }
}
