import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis, RedisOptions } from 'ioredis';
import { ignore, settles, unavailable } from '../../mcp/src/internal';
import { type Connect, NO_CLUSTER } from './redis-backend.options';
import { RedisLog } from './redis-log';
import { unknownFormat } from './stored-format';

const TICK_MS = 250;
/** Redis counts as hung after 2 seconds without a reply. Ticks are counted, so that our own pauses are not its hang. */
const HUNG_AFTER_TICKS = 8;
const CLOSE_MS = 500;

/** Error replies of a Redis that is up but cannot take the command at the moment. */
const TRANSIENT = /^(?:ERR Error running script.*)?\b(?:OOM|READONLY|LOADING|BUSY|MISCONF|MASTERDOWN|NOREPLICAS)\b/;

const FAIL_FAST = {
  lazyConnect: false,
  keyPrefix: '',
  stringNumbers: false,
  replyMapping: 'legacy',
  enableAutoPipelining: false,
  enableReadyCheck: true,
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  maxRetriesPerRequest: 0,
  commandTimeout: undefined,
  socketTimeout: undefined,
  connectTimeout: 5000,
  disconnectTimeout: CLOSE_MS,
  maxLoadingRetryTime: 500,
  keepAlive: 10_000,
  retryStrategy: (attempt) => Math.min(attempt * 100, 1000),
  // Without it, a client learns of a Sentinel failover only when the old primary is demoted, ten seconds later.
  failoverDetector: true,
  // After a failover the old primary still answers, as a replica.
  reconnectOnError: ({ message }) => message.includes('READONLY'),
} satisfies RedisOptions;

/** A Lua script, bound to a connection. */
export type Script<Reply> = (...args: (string | number)[]) => Promise<Reply>;

/** The connections of one server to Redis. They fail at once while it is down or hung, and come back by themselves. */
export class RedisConnections {
  readonly commands: Redis;
  readonly subscriber: Redis;
  readonly log: RedisLog;
  private readonly watched = new Map<Redis, { bytesRead: number; silent: number }>();
  private readonly probes = new Set<Redis>();
  private readonly watchdog: NodeJS.Timeout;
  private closed = false;
  private inspection: Promise<void> | undefined;
  private isCluster = false;

  constructor(private readonly connect: Connect) {
    this.commands = this.open();
    this.subscriber = this.open();
    const { host, port, path, sentinels, name, password } = this.commands.options;
    this.log = new RedisLog(sentinels ? `Sentinel group ${name}` : (path ?? `${host}:${port}`), password);
    this.commands.on('error', (error: Error) => this.lost(error.message || (error as { code?: string }).code));
    this.commands.on('close', () => this.lost());
    this.commands.on('ready', () => {
      // Early ioredis 5 also calls a connection ready that it is closing because the login failed.
      if (!this.commands.stream.writable) return;
      this.log.reconnected();
      this.inspection = this.inspect().catch(ignore);
    });
    this.watchdog = setInterval(() => this.watch(), TICK_MS).unref();
  }

  /** Opens another connection, which is checked for hangs and closed with the rest. */
  open(overrides?: RedisOptions): Redis {
    // An outage hits every connection, so only the errors of `commands` are logged.
    const client = this.connect({ ...FAIL_FAST, ...overrides }).on('error', () => {});
    // BullMQ duplicates this connection for its blocking reads, and that copy must be checked for hangs too.
    client.duplicate = (more?: RedisOptions) => this.open({ ...overrides, ...more });
    this.watched.set(client, { bytesRead: 0, silent: 0 });
    return client;
  }

  /** Resolves when the first attempt to connect has worked or failed: the app starts either way. Rejects for a cluster. */
  async firstAttempt(): Promise<void> {
    const attempt = (client: Redis) => new Promise((resolve) => client.once('ready', resolve).once('close', resolve));
    await settles(Promise.all([attempt(this.commands), attempt(this.subscriber)]), FAIL_FAST.connectTimeout);
    await this.inspection;
    if (this.isCluster) throw new Error(NO_CLUSTER);
  }

  /** Opens a connection for a moment, and gives what `look` finds on it. Undefined if that fails or outlasts `ms`. */
  async probe<T>(overrides: RedisOptions, ms: number, look: (client: Redis) => T | Promise<T>): Promise<T | undefined> {
    if (this.closed) throw outage();
    const client = this.connect({ ...FAIL_FAST, failoverDetector: false, connectTimeout: 0, ...overrides });
    this.probes.add(client.on('error', ignore));
    // In ticks, since one long timer would run out during a pause of our own, such as the boot.
    const giveUp = async (): Promise<undefined> => {
      for (let left = ms; left > 0 && this.probes.has(client); left -= TICK_MS) await sleep(TICK_MS, 0, { ref: false });
    };
    const found = await Promise.race([once(client, 'ready').then(() => look(client)), giveUp()]).catch(ignore);
    this.probes.delete(client);
    client.disconnect();
    // Our own closing must not pass for the silence of a server.
    if (this.closed) throw outage();
    return found;
  }

  /** Breaks all connections. Each then finds the primary anew. */
  reconnect(): void {
    for (const client of this.watched.keys()) client.stream?.destroy();
  }

  /** Runs Redis commands, and turns an outage into `unavailable()`. */
  async run<T>(operation: () => Promise<T>, client = this.commands): Promise<T> {
    if (client.status !== 'ready') throw outage();
    if (this.isCluster) throw new Error(NO_CLUSTER);
    try {
      return await operation();
    } catch (error) {
      throw this.translateError(error as Error);
    }
  }

  /** Defines a script, whose first arguments are always `bound`. */
  script<Reply>(name: string, lua: string, ...bound: (string | number)[]): Script<Reply> {
    this.commands.defineCommand(name, { lua, numberOfKeys: 0 });
    const client = this.commands as unknown as Record<string, Script<Reply>>;
    return (...args) => this.run(() => client[name](...bound, ...args));
  }

  /** Replaces an ioredis error, which must not be thrown on because it holds the command's arguments. */
  translateError(error: Error): Error {
    if (error.name !== 'ReplyError') return outage();
    const format = /MCPFORMAT (\S+)/.exec(error.message)?.[1];
    if (format) return unknownFormat('A session', format);
    if (!TRANSIENT.test(error.message)) return new Error(`Redis refused a command: ${error.message}`);
    this.log.problem('Redis refuses commands', error);
    return outage();
  }

  /** Disconnects, after a short wait for the commands that were already sent. */
  async close(): Promise<void> {
    this.closed = true;
    clearInterval(this.watchdog);
    if (this.commands.status === 'ready') await settles(this.commands.ping(), CLOSE_MS);
    for (const client of [...this.watched.keys(), ...this.probes]) client.disconnect();
  }

  /** Asks Redis about the settings that would break tasks. Managed services refuse `CONFIG`, but answer `INFO`. */
  private async inspect(): Promise<void> {
    const info = await this.commands.info();
    this.isCluster = /^cluster_enabled:1/m.test(info);
    const policy = /^maxmemory_policy:(\S+)/m.exec(info)?.[1];
    if (policy && policy !== 'noeviction') this.log.evicts(policy);
  }

  private lost(cause?: string): void {
    if (!this.closed) this.log.lost(cause ?? 'the connection closed');
  }

  private watch(): void {
    for (const [client, seen] of this.watched) {
      const command = client.commandQueue.peekFront()?.command.name;
      const connected = client.status === 'ready' || client.status === 'connect';
      const waiting = connected && command !== undefined && command !== 'bzpopmin';
      const bytesRead = waiting ? client.stream.bytesRead : -1;
      seen.silent = waiting && bytesRead === seen.bytesRead ? seen.silent + 1 : 0;
      seen.bytesRead = bytesRead;
      if (seen.silent < HUNG_AFTER_TICKS) continue;
      client.stream.destroy(new Error(`no reply for ${HUNG_AFTER_TICKS * TICK_MS} ms`));
      if (client !== this.commands || client.status !== 'ready') continue;
      // A subscriber sends no commands and cannot notice a hang, so all connections are reset.
      this.reconnect();
    }
  }
}

/** The 503 of whatever needs Redis while it is away. */
export function outage(): Error {
  return unavailable('Redis, which holds the shared state of this server, is unavailable. Try again.');
}
