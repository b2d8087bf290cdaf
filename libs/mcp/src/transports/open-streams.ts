import { setTimeout as sleep } from 'node:timers/promises';

/** How long a connection may take to close once it has sent everything, or once the grace time is over. */
const CLOSE_MS = 1000;

/** Waits at shutdown until `isClosed`. A connection that still has bytes to send may take until `deadline`. */
export async function untilClosed(isClosed: () => boolean, isSending: () => boolean, deadline: number): Promise<void> {
  let end = Date.now() + CLOSE_MS;
  while (!isClosed() && Date.now() < end) {
    if (Date.now() < deadline && isSending()) end = Date.now() + CLOSE_MS;
    await sleep(5);
  }
}

/** A response or socket that stays open. */
export interface OpenStream {
  /** The bytes that wait for the client to read. */
  readonly unsent: number;
  /** Called each `keepAliveMs`. */
  tick(): void;
  end(): void;
  destroy(): void;
}

/** A server's open streams, which share one keep-alive timer. Each removes itself as it closes. */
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

  /** Ends them all, and cuts off those whose client has not read the rest by `deadline`. */
  async close(deadline: number): Promise<void> {
    const { streams } = this;
    clearInterval(this.timer);
    for (const stream of streams) stream.end();
    const isSending = (): boolean => [...streams].some(({ unsent }) => unsent > 0);
    await untilClosed(() => streams.size === 0, isSending, deadline);
    for (const stream of streams) stream.destroy();
  }
}
