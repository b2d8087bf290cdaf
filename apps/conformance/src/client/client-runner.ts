import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { play, type Scenario } from './play';

/** Plays the suite's client scenarios in this process, for the launchers that the suite starts. */
export class ClientRunner {
  /** What the client threw, by scenario. */
  readonly errors = new Map<string, string>();
  private readonly waiting: [Scenario, Socket][] = [];
  private readonly server = createServer((socket) => {
    const lines = createInterface({ input: socket }).on('error', () => socket.destroy());
    lines.once('line', (line) => {
      if (this.waiting.push([JSON.parse(line) as Scenario, socket]) === this.expected) void this.playAll();
    });
  });

  /** It waits until all `expected` launchers have started, since one scenario measures a pause to 200 ms. */
  constructor(private readonly expected: number) {}

  /** Gives the command for the suite to run. */
  async listen(): Promise<string> {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    const { port } = this.server.address() as AddressInfo;
    return `"${process.execPath}" "${join(__dirname, 'launcher.js')}" ${port}`;
  }

  close(): void {
    this.server.close();
  }

  private async playAll(): Promise<void> {
    const { fetch } = globalThis;
    // Some scenarios name hosts that a client must not trust. Even a faulty client must not reach them from here.
    globalThis.fetch = (input, init) => {
      const { hostname } = new URL(input instanceof Request ? input.url : input);
      if (hostname === 'localhost' || hostname === '127.0.0.1') return fetch(input, init);
      this.errors.set(hostname, 'the client tried to reach this host');
      return Promise.reject(new Error(`${hostname} is not on loopback`));
    };
    for (const [scenario] of this.waiting) {
      await play(scenario).catch((error: unknown) => this.errors.set(scenario.name, String(error)));
    }
    globalThis.fetch = fetch;
    for (const [, socket] of this.waiting) socket.end();
  }
}
