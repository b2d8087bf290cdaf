import type { Limits } from '../protocol/limits';
import type { StreamEvent } from './backend';

/** Where a stream stands. */
export interface StreamState {
  readonly name: string;
  seq: number;
  ended: boolean;
  /** Whether the store numbers its events, and so may never forget where it is. */
  counted: boolean;
  buffered: number;
}

interface Entry {
  readonly stream: StreamState;
  readonly event: StreamEvent;
  readonly bytes: number;
  readonly at: number;
}

/** The newest events of one session, over all of its streams. */
export class ReplayBuffer {
  private readonly streams = new Map<string, StreamState>();
  private readonly entries: Entry[] = [];
  private bytes = 0;

  constructor(private readonly limits: Limits) {}

  /** Whether it remembers nothing. */
  get empty(): boolean {
    return this.streams.size === 0;
  }

  find(name: string): StreamState | undefined {
    return this.streams.get(name);
  }

  /** Finds the stream, or begins it. */
  open(name: string): StreamState {
    let stream = this.streams.get(name);
    if (!stream) {
      if (this.streams.size >= 2 * this.limits.replayEvents) this.forgetSilentStream();
      stream = { name, seq: 0, ended: false, counted: true, buffered: 0 };
      this.streams.set(name, stream);
    }
    return stream;
  }

  append(name: string, { data, seq, last = false }: { data: string; seq?: number; last?: boolean }): StreamEvent {
    const stream = this.open(name);
    stream.seq = seq ?? stream.seq + 1;
    stream.counted = seq === undefined;
    stream.ended = last;
    stream.buffered++;
    const event = { seq: stream.seq, data, last };
    const entry = { stream, event, bytes: Buffer.byteLength(data), at: Date.now() };
    this.entries.push(entry);
    this.bytes += entry.bytes;
    this.trim(entry.at);
    return event;
  }

  eventsAfter(stream: StreamState, after: number): StreamEvent[] {
    return this.entries.filter((entry) => entry.stream === stream && entry.event.seq > after).map(({ event }) => event);
  }

  /** Drops the oldest events until every limit holds. */
  trim(now: number): void {
    const { entries, limits } = this;
    while (
      entries.length > limits.replayEvents ||
      (entries.length > 1 && this.bytes > limits.replayBytes) ||
      (entries.length > 0 && entries[0].at + limits.replayMs <= now)
    ) {
      const { stream, bytes } = entries.shift()!;
      this.bytes -= bytes;
      if (--stream.buffered === 0 && stream.ended && !stream.counted) this.streams.delete(stream.name);
    }
  }

  /** A call that is slow keeps its stream after its events have gone, but those that never end must not pile up. */
  private forgetSilentStream(): void {
    for (const stream of this.streams.values()) {
      if (stream.buffered === 0 && !stream.counted) {
        this.streams.delete(stream.name);
        return;
      }
    }
  }
}
