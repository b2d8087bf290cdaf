import { setTimeout as sleep } from 'node:timers/promises';

/** How long the last bytes of a stream may take at shutdown. */
const FLUSH_MS = 1000;

/** Waits for the last bytes to leave at shutdown, but not for a reader that has stalled. */
export async function flushed(isDone: () => boolean): Promise<void> {
  const deadline = Date.now() + FLUSH_MS;
  while (!isDone() && Date.now() < deadline) await sleep(5);
}

/** A response or socket that stays open. */
export interface OpenStream {
  /** Called each `keepAliveMs`. */
  tick(): void;
  end(): void;
  destroy(): void;
}

/** A server's open streams, on one timer. Each removes itself as it closes. */
export class OpenStreams {
  private readonly streams = new Set<OpenStream>();
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly intervalMs: number) {}

  add(stream: OpenStream): void {
    this.streams.add(stream);
    this.timer ??= setInterval(() => this.streams.forEach((one) => one.tick()), this.intervalMs).unref();
  }

  remove(stream: OpenStream): void {
    this.streams.delete(stream);
  }

  /** Ends them all, and cuts off those whose reader does not take the rest. */
  async close(): Promise<void> {
    clearInterval(this.timer);
    for (const stream of this.streams) stream.end();
    await flushed(() => this.streams.size === 0);
    for (const stream of this.streams) stream.destroy();
  }
}
