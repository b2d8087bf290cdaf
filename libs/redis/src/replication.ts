import { setTimeout as sleep } from 'node:timers/promises';
import { ignore } from '../../mcp/src/internal';
import { outage, type RedisConnections } from './redis-connections';
import { addressOf, currentPrimary } from './sentinels';

/** `WAIT` blocks the connection that all requests share, so each one is short. */
const WAIT_MS = 25;
/** A replica reports to its primary each second. One that is silent or behind for this long is missing. */
const MISSING_SECONDS = 4;
const COUNT_EVERY_MS = 1000;

interface Primary {
  address: string;
  /** How many replicas it is known to have. */
  replicas: number;
  /** The Sentinels have named it after its replicas were counted, so none of those had been promoted by then. */
  verified: boolean;
}

/**
 * Under Sentinel, confirms a write only once the replicas of Redis have it. In a failover the old primary goes on
 * accepting writes for some seconds after a replica has been promoted, and all of those are thrown away.
 */
export class Replication {
  private primary: Primary = { address: '', replicas: 0, verified: false };
  private running: Promise<unknown> = Promise.resolve();
  private next: Promise<void> | undefined;
  private readonly counter: NodeJS.Timeout | undefined;

  constructor(private readonly redis: RedisConnections) {
    if (!redis.commands.options.sentinels) return;
    this.counter = setInterval(() => void this.countReplicas(this.primary).catch(ignore), COUNT_EVERY_MS).unref();
    redis.commands.on('ready', () => {
      const address = addressOf(redis.commands);
      if (address === this.primary.address) return;
      this.primary = { address, replicas: 0, verified: false };
      // Now, while a Sentinel is known to answer, and not with the first write.
      this.check().catch(ignore);
    });
  }

  /** Runs a write. Rejects as in an outage if a failover may have lost it. */
  async confirmed<T>(write: () => Promise<T>): Promise<T> {
    if (!this.counter) return write();
    const { commands } = this.redis;
    const { stream } = commands;
    const result = await write();
    await this.check();
    if (commands.stream !== stream) throw outage();
    return result;
  }

  close(): void {
    clearInterval(this.counter);
  }

  /** One check covers all earlier writes of the connection, so those that end during a check share the next. */
  private check(): Promise<void> {
    return (this.next ??= this.running.then(() => {
      this.next = undefined;
      const check = this.awaitReplicas(this.primary);
      this.running = check.catch(ignore);
      return check;
    }));
  }

  private async awaitReplicas(primary: Primary): Promise<void> {
    if (!primary.verified) await this.countReplicas(primary);
    const wanted = primary.replicas;
    const copies = await this.awaitCopies(primary, wanted);
    if (copies >= wanted && primary.verified) return;
    // A missing replica was either promoted, or is merely down. Only the Sentinels can tell.
    const current = await currentPrimary(this.redis);
    if (current !== primary.address) {
      if (current && primary === this.primary) this.redis.reconnect();
      throw outage();
    }
    primary.verified = true;
    if (copies >= wanted) return;
    this.redis.log.problem('A replica of Redis is missing', new Error(`tasks are now copied to ${copies}`));
    primary.replicas = copies;
  }

  /** How many replicas have all that was written so far, once that is `wanted` or the rest count as missing. */
  private async awaitCopies(primary: Primary, wanted: number): Promise<number> {
    const { commands } = this.redis;
    const wait = () => this.unlessRefused('WAIT', () => commands.wait(wanted, WAIT_MS), wanted);
    const deadline = Date.now() + MISSING_SECONDS * 1000;
    let copies = await wait();
    let written: number | undefined;
    while (copies < wanted && Date.now() < deadline) {
      await sleep(2 * WAIT_MS);
      // Each WAIT also waits for what other requests wrote since the last, which a distant replica never has in time.
      const { offset, replicaOffsets } = await this.countReplicas(primary);
      written ??= offset;
      copies = Math.max(replicaOffsets.filter((reached) => reached >= written!).length, await wait());
    }
    // Where Redis refuses INFO, this is the only count.
    primary.replicas = Math.max(primary.replicas, copies);
    return copies;
  }

  /** Notes the replicas that are in touch, and gives how far each has come. `WAIT` would miss those that are behind. */
  private async countReplicas(primary: Primary): Promise<{ offset: number; replicaOffsets: number[] }> {
    const info = await this.unlessRefused('INFO', () => this.redis.commands.info('replication'), '');
    const replicaOffsets = [...info.matchAll(/^slave\d+:.*state=online,offset=(\d+),lag=(\d+)/gm)]
      .filter(([, , lag]) => Number(lag) < MISSING_SECONDS)
      .map(([, offset]) => Number(offset));
    primary.replicas = Math.max(primary.replicas, replicaOffsets.length);
    return { offset: Number(/^master_repl_offset:(\d+)/m.exec(info)?.[1]), replicaOffsets };
  }

  private unlessRefused<T>(name: string, command: () => Promise<T>, otherwise: T): Promise<T> {
    return this.redis.run(() =>
      command().catch((error: Error) => {
        if (!/^NOPERM|unknown command/.test(error.message)) throw error;
        this.redis.log.problem(`A failover can lose tasks, because Redis refuses ${name}`, error);
        return otherwise;
      }),
    );
  }
}
