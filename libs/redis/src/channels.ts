import { setTimeout as sleep } from 'node:timers/promises';
import type { RedisConnections } from './redis-connections';

const RETRY_MS = 250;
const BATCH = 200;

/** Receives the messages of one pub/sub channel. */
export interface ChannelListener {
  onMessage(message: string): void;
  /** The connection broke: messages may be missed from now on. */
  onDisconnect?(): void;
  /** The subscription is back. If this rejects, it is called again. */
  onReconnect?(): Promise<void>;
}

/** Shares one subscriber connection among all listeners, and restores their channels after a reconnect. */
export class Channels {
  private readonly listeners = new Map<string, Set<ChannelListener>>();
  /** Counts lost connections, so that `restore` can tell when a newer run has replaced it. */
  private disconnects = 0;

  constructor(private readonly redis: RedisConnections) {
    redis.subscriber.on('message', (channel: string, message: string) => {
      for (const listener of this.listeners.get(channel) ?? []) {
        try {
          listener.onMessage(message);
        } catch (error) {
          redis.log.problem('A message from another replica was not handled', error as Error);
        }
      }
    });
    redis.subscriber.on('close', () => {
      this.disconnects++;
      for (const listeners of this.listeners.values()) for (const listener of listeners) listener.onDisconnect?.();
    });
    redis.subscriber.on('ready', () => void this.restore(this.disconnects));
  }

  /** Resolves once Redis has the subscription. If it rejects, the listener is kept and subscribed when Redis is back. */
  async add(channel: string, listener: ChannelListener): Promise<void> {
    this.listeners.set(channel, (this.listeners.get(channel) ?? new Set<ChannelListener>()).add(listener));
    await this.subscribe([channel]);
  }

  remove(channel: string, listener: ChannelListener): void {
    const listeners = this.listeners.get(channel);
    if (!listeners?.delete(listener) || listeners.size > 0) return;
    this.listeners.delete(channel);
    // This fails only when the connection is lost, which ends the subscription anyway.
    this.redis.subscriber.unsubscribe(channel).catch(() => {});
  }

  private subscribe(channels: string[]): Promise<unknown> {
    const { subscriber } = this.redis;
    return this.redis.run(() => subscriber.subscribe(...channels), subscriber);
  }

  private async restore(disconnects: number): Promise<void> {
    const left = [...this.listeners.keys()];
    while (left.length > 0 && disconnects === this.disconnects) {
      const batch = left.splice(0, BATCH).filter((channel) => this.listeners.has(channel));
      if (batch.length === 0) continue;
      try {
        await this.subscribe(batch);
        const listeners = batch.flatMap((channel) => [...(this.listeners.get(channel) ?? [])]);
        await Promise.all(listeners.map(async (listener) => listener.onReconnect?.()));
      } catch (error) {
        this.redis.log.problem('Streams are not yet restored', error as Error);
        left.push(...batch);
        await sleep(RETRY_MS, undefined, { ref: false });
      }
    }
  }
}
