import { randomUUID } from 'node:crypto';
import type { Bus } from '../../mcp/src/internal';
import type { Channels } from './channels';
import type { RedisConnections } from './redis-connections';
import { FORMAT, unknownFormat } from './stored-format';

interface Envelope {
  format: number;
  from: string;
  message: object;
}

/** Carries messages between replicas over one pub/sub channel. */
export class RedisBus implements Bus {
  private readonly self = randomUUID();
  private listener: ((message: object) => void) | undefined;

  constructor(
    private readonly redis: RedisConnections,
    private readonly channel: string,
  ) {}

  /** Subscribes now, or as soon as Redis is up. */
  async join(channels: Channels): Promise<void> {
    await channels
      .add(this.channel, { onMessage: (text) => this.onMessage(text) })
      .catch((error: Error) => this.redis.log.problem('Other replicas cannot be heard', error));
  }

  async publish(message: object): Promise<void> {
    const text = JSON.stringify({ format: FORMAT, from: this.self, message } satisfies Envelope);
    await this.redis.run(() => this.redis.commands.publish(this.channel, text));
  }

  listen(listener: (message: object) => void): void {
    this.listener = listener;
  }

  private onMessage(text: string): void {
    const { format, from, message } = JSON.parse(text) as Envelope;
    if (format !== FORMAT) throw unknownFormat('A message', format);
    if (from !== this.self) this.listener?.(message);
  }
}
