import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { ignore } from '../../mcp/src/internal';
import { outage, type RedisConnections } from './redis-connections';

/** `WAIT` blocks the connection that all requests share, so each one is short. */
const WAIT_MS = 25;
/** Sentinel names the new primary within about two seconds of promoting it. */
const FAILOVER_MS = 4000;
const COUNT_EVERY_MS = 1000;

/**
 * Under Sentinel, confirms a write only once the replicas of Redis have it. In a failover the old primary goes on
 * accepting writes for some seconds after a replica has been promoted, and all of those are thrown away.
 */
export class Replication {
  /** The primary's address, and how many replicas it is known to have. */
  private primary = { address: '', replicas: 0 };
  private running: Promise<unknown> = Promise.resolve();
  private next: Promise<void> | undefined;
  private readonly counter: NodeJS.Timeout | undefined;

  constructor(private readonly redis: RedisConnections) {
    if (!redis.commands.options.sentinels) return;
    const count = (): void => void this.countReplicas(0).catch(ignore);
    this.counter = setInterval(count, COUNT_EVERY_MS).unref();
    redis.commands.on('ready', () => {
      const address = addressOf(redis.commands);
      if (address !== this.primary.address) this.primary = { address, replicas: 0 };
      count();
    });
  }

  /** Runs a write. Rejects as in an outage if a failover may have lost it. */
  async confirmed<T>(write: () => Promise<T>): Promise<T> {
    if (!this.counter) return write();
    const { commands } = this.redis;
    const { stream } = commands;
    const result = await write();
    // One check covers all earlier writes of the connection, so those that end during a check share the next.
    await (this.next ??= this.running.then(() => {
      this.next = undefined;
      const check = this.awaitReplicas();
      this.running = check.catch(ignore);
      return check;
    }));
    if (commands.stream !== stream) throw outage();
    return result;
  }

  close(): void {
    clearInterval(this.counter);
  }

  private async awaitReplicas(): Promise<void> {
    const { primary } = this;
    const deadline = Date.now() + FAILOVER_MS;
    let count: number;
    while ((count = await this.countReplicas(primary.replicas)) < primary.replicas && Date.now() < deadline) {
      await sleep(2 * WAIT_MS);
    }
    if (count >= primary.replicas) return;
    // A replica is missing. Either it was promoted, and this process has not heard of it, or it is merely down.
    if ((await this.redis.probe(addressOf)) !== primary.address) {
      this.redis.reconnect();
      throw outage();
    }
    this.redis.log.problem('A replica of Redis is missing', new Error(`tasks are now copied to ${count}`));
    primary.replicas = count;
  }

  /** How many replicas have all that this connection wrote, after a short wait for `wanted` of them. */
  private async countReplicas(wanted: number): Promise<number> {
    const { redis, primary } = this;
    const count = await redis.run(() =>
      redis.commands.wait(wanted, WAIT_MS).catch((error: Error) => {
        if (!/^NOPERM|unknown command/.test(error.message)) throw error;
        redis.log.problem('A failover can lose tasks, because Redis refuses WAIT', error);
        return wanted;
      }),
    );
    primary.replicas = Math.max(primary.replicas, count);
    return count;
  }
}

function addressOf({ stream }: Redis): string {
  return `${stream.remoteAddress}:${stream.remotePort}`;
}
