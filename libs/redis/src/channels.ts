import { setTimeout as sleep } from 'node:timers/promises';
import type { RedisLink } from './redis-link';

const RETRY_MS = 250;
const BATCH = 200;

/** One reader of a channel. */
export interface Reader {
  hear(message: string): void;
  /** The connection broke: messages may be missed from now on. */
  interrupt?(): void;
  /** The channel is heard again. Called until it resolves. */
  catchUp?(): Promise<void>;
}

/** Shares one subscriber connection among all readers, and restores their channels after a reconnect. */
export class Channels {
  private readonly readers = new Map<string, Set<Reader>>();
  /** Rises with each break, which ends a restoration that is under way. */
  private epoch = 0;

  constructor(private readonly link: RedisLink) {
    link.subscriber.on('message', (channel: string, message: string) => {
      for (const reader of this.readers.get(channel) ?? []) {
        try {
          reader.hear(message);
        } catch (error) {
          link.log.problem('A message from another replica was not handled', error as Error);
        }
      }
    });
    link.subscriber.on('close', () => {
      this.epoch++;
      for (const readers of this.readers.values()) for (const reader of readers) reader.interrupt?.();
    });
    link.subscriber.on('ready', () => void this.restore(this.epoch));
  }

  /** Resolves once Redis has the subscription. If it rejects, the reader stays, and hears when Redis is back. */
  async add(channel: string, reader: Reader): Promise<void> {
    this.readers.set(channel, (this.readers.get(channel) ?? new Set<Reader>()).add(reader));
    await this.subscribe([channel]);
  }

  remove(channel: string, reader: Reader): void {
    const readers = this.readers.get(channel);
    if (!readers?.delete(reader) || readers.size > 0) return;
    this.readers.delete(channel);
    // It fails only with the connection, and then the subscription is gone anyway.
    this.link.subscriber.unsubscribe(channel).catch(() => {});
  }

  private subscribe(channels: string[]): Promise<unknown> {
    const { subscriber } = this.link;
    return this.link.run(() => subscriber.subscribe(...channels), subscriber);
  }

  private async restore(epoch: number): Promise<void> {
    const left = [...this.readers.keys()];
    while (left.length > 0 && epoch === this.epoch) {
      const batch = left.splice(0, BATCH).filter((channel) => this.readers.has(channel));
      if (batch.length === 0) continue;
      try {
        await this.subscribe(batch);
        const readers = batch.flatMap((channel) => [...(this.readers.get(channel) ?? [])]);
        await Promise.all(readers.map(async (reader) => reader.catchUp?.()));
      } catch (error) {
        this.link.log.problem('Streams are not yet restored', error as Error);
        left.push(...batch);
        await sleep(RETRY_MS, undefined, { ref: false });
      }
    }
  }
}
