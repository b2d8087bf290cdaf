import type { StreamEvent } from '../../mcp/src/internal';
import type { Reader } from './channels';
import { FORMAT, unknownFormat } from './stored-format';

/** The place to start after, and the buffered events past it; null when there is nothing to follow. */
export type Replay = [after: number, ...events: string[]] | null;

/**
 * Joins a stream's buffer to its live channel. The channel is subscribed first, and what it brings is held back until
 * the buffer has been read, so nothing falls between the two; what both have is dropped by its `seq`.
 */
export class StreamFollower implements Reader {
  private held: string[] | undefined = [];
  private breaks = 0;
  private stopped = false;

  constructor(
    private after: number | undefined,
    private readonly read: (after: number | undefined) => Promise<Replay>,
    private readonly listener: (event: StreamEvent) => void,
    private readonly leave: () => void,
  ) {}

  hear(message: string): void {
    if (this.held) this.held.push(message);
    else this.deliver(message);
  }

  interrupt(): void {
    this.breaks++;
    this.held = [];
  }

  async catchUp(): Promise<void> {
    if (this.held) await this.start();
  }

  /** Resolves with the `seq` after which events are delivered, or undefined when there is nothing to follow. */
  async start(): Promise<number | undefined> {
    const { breaks, after } = this;
    const replay = await this.read(after);
    const [start, ...events] = replay ?? [];
    if (this.after === after) this.after = start ?? after;
    for (const event of events) this.deliver(event);
    if (breaks === this.breaks) {
      const held = this.held ?? [];
      this.held = undefined;
      if (replay) for (const message of held) this.deliver(message);
    }
    return start;
  }

  stop(): void {
    this.stopped = true;
    this.leave();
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
