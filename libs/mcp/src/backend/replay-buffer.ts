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

/** Events, oldest first, and their size. */
interface Queue {
  readonly entries: Entry[];
  bytes: number;
}

/** The newest events of one session, over all of its streams. */
export class ReplayBuffer {
  private readonly streams = new Map<string, StreamState>();
  private readonly newest: Queue = { entries: [], bytes: 0 };
  /** Results that newer events pushed out. Only other results can push them out of here. */
  private readonly results: Queue = { entries: [], bytes: 0 };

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
      if (this.streams.size - this.results.entries.length >= 2 * this.limits.replayEvents) this.forgetSilentStream();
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
    push(this.newest, entry);
    this.trim(entry.at);
    return event;
  }

  eventsAfter(stream: StreamState, after: number): StreamEvent[] {
    return [...this.results.entries, ...this.newest.entries]
      .filter((entry) => entry.stream === stream && entry.event.seq > after)
      .map(({ event }) => event);
  }

  /** Drops the oldest events until every limit holds. */
  trim(now: number): void {
    const { newest, results } = this;
    for (let entry; (entry = this.takeExcess(newest, now));) {
      if (entry.event.last && entry.bytes > 0) push(results, entry);
      else this.drop(entry);
    }
    for (let entry; (entry = this.takeExcess(results, now));) this.drop(entry);
  }

  /** Takes the oldest event off a queue that exceeds a limit. */
  private takeExcess(queue: Queue, now: number): Entry | undefined {
    const { entries } = queue;
    const { replayEvents, replayBytes, replayMs } = this.limits;
    const exceeds =
      entries.length > replayEvents ||
      (entries.length > 1 && queue.bytes > replayBytes) ||
      (entries.length > 0 && entries[0].at + replayMs <= now);
    if (!exceeds) return undefined;
    queue.bytes -= entries[0].bytes;
    return entries.shift();
  }

  private drop({ stream }: Entry): void {
    if (--stream.buffered === 0 && stream.ended && !stream.counted) this.streams.delete(stream.name);
  }

  /** A slow call's stream is remembered after its events have gone, but streams that never end must not pile up. */
  private forgetSilentStream(): void {
    for (const stream of this.streams.values()) {
      if (stream.buffered === 0 && !stream.counted) {
        this.streams.delete(stream.name);
        return;
      }
    }
  }
}

function push(queue: Queue, entry: Entry): void {
  queue.entries.push(entry);
  queue.bytes += entry.bytes;
}
