import type { Socket } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { openSocket, spread } from './connection';
import { type Era, httpRequest, PreparedRequest } from './request';

const UPDATED = 'notifications/resources/updated';
const PATIENCE_MS = 30_000;

/** Listening streams that stay open, each on its own socket, and the resource updates that they receive. */
export class Streams {
  private readonly sockets: Socket[] = [];
  private updates = 0;
  private lost = 0;

  constructor(
    private readonly port: number,
    private readonly era: Era,
  ) {}

  /** Opens streams until there are `total`. In the 2025 era each has a session. */
  async growTo(total: number, urisOf: (index: number) => string[]): Promise<void> {
    const { port, era } = this;
    const first = this.sockets.length;
    await spread(port, total - first, async (connection, offset) => {
      const uris = urisOf(first + offset);
      if (era === 2026) {
        const call = { method: 'subscriptions/listen', params: { notifications: { resourceSubscriptions: uris } } };
        return this.open(new PreparedRequest(port, era, call).next(), 'notifications/subscriptions/acknowledged');
      }
      const session = await connection.openSession();
      for (const uri of uris) {
        const { response, text } = await connection.call(
          era,
          { method: 'resources/subscribe', params: { uri } },
          session,
        );
        if (!response?.result) throw new Error(`resources/subscribe failed: ${text}`);
      }
      return this.open(httpRequest('GET', port, session), 'text/event-stream');
    });
  }

  /** Waits for exactly `count` updates since the last call, and throws if a stream has ended. */
  async receive(count: number): Promise<void> {
    const deadline = Date.now() + PATIENCE_MS;
    while (this.updates < count && this.lost === 0 && Date.now() < deadline) await setTimeout(2);
    if (this.lost > 0) throw new Error(`${this.lost} streams were closed`);
    if (this.updates !== count) throw new Error(`${this.updates} resource updates arrived, and not ${count}`);
    this.updates = 0;
  }

  close(): void {
    for (const socket of this.sockets) socket.destroy();
  }

  private open(request: Buffer, ready: string): Promise<void> {
    return new Promise((resolve, reject) => {
      let opening: string | undefined = '';
      let rest = '';
      const socket = openSocket(this.port, (bytes) => {
        const text = bytes.toString('latin1');
        if (opening === undefined) {
          const parts = (rest + text).split(UPDATED);
          this.updates += parts.length - 1;
          rest = parts.at(-1)!.slice(-UPDATED.length);
        } else if ((opening += text).startsWith('HTTP/1.1 200') && opening.includes(ready)) {
          opening = undefined;
          socket.setTimeout(0);
          resolve();
        }
      });
      socket.setTimeout(PATIENCE_MS, () => socket.destroy());
      socket.on('error', reject).on('close', () => {
        this.lost++;
        reject(new Error(`A stream did not open: ${opening}`));
      });
      socket.write(request);
      this.sockets.push(socket);
    });
  }
}
