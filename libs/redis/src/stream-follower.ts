import type { StreamEvent } from '../../mcp/src/internal';
import type { ChannelListener } from './channels';
import { FORMAT, unknownFormat } from './stored-format';

/** The `seq` to start after and the buffered events past it, or null if the stream is unknown or has ended. */
export type Replay = [after: number, ...events: string[]] | null;

/**
 * Delivers a stream's buffered events and then its live ones. Live events are held back while the buffer is read, so
 * that none is missed. An event that comes both ways is recognised by its `seq` and delivered once.
 */
export class StreamFollower implements ChannelListener {
  private held: string[] | undefined = [];
  private disconnects = 0;
  private stopped = false;

  constructor(
    private after: number | undefined,
    private readonly read: (after: number | undefined) => Promise<Replay>,
    private readonly listener: (event: StreamEvent) => void,
    private readonly unsubscribe: () => void,
  ) {}

  onMessage(message: string): void {
    if (this.held) this.held.push(message);
    else this.deliver(message);
  }

  onDisconnect(): void {
    this.disconnects++;
    this.held = [];
  }

  async onReconnect(): Promise<void> {
    if (this.held) await this.start();
  }

  /** Resolves with the `seq` after which events are delivered, or undefined when there is nothing to follow. */
  async start(): Promise<number | undefined> {
    const { disconnects, after } = this;
    const replay = await this.read(after);
    const [start, ...events] = replay ?? [];
    if (this.after === after) this.after = start ?? after;
    for (const event of events) this.deliver(event);
    if (disconnects === this.disconnects) {
      const held = this.held ?? [];
      this.held = undefined;
      if (replay) for (const message of held) this.deliver(message);
    }
    return start;
  }

  stop(): void {
    this.stopped = true;
    this.unsubscribe();
  }

  private deliver(message: string): void {
    const [format, seq, last] = message.split(' ', 3);
    if (Number(format) !== FORMAT) throw unknownFormat('A stream event', format);
    if (this.stopped || Number(seq) <= (this.after ?? 0)) return;
    this.after = Number(seq);
    if (last === '1') this.stop();
    this.listener({ seq: this.after, data: message.slice(format.length + seq.length + 4), last: last === '1' });
  }
}
