import { spawn, spawnSync, type ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { describeIfInstalled, kill } from './processes';
import { freePort } from './sockets';

const available = Boolean(process.env.REDIS_URL) || spawnSync('redis-server', ['--version']).status === 0;

/** `describe`, for a suite that needs Redis. Without one it is skipped, or fails if MCP_REQUIRE_REDIS=1. */
export const describeRedis = describeIfInstalled(
  available,
  'MCP_REQUIRE_REDIS',
  'it needs Redis: set REDIS_URL, or put redis-server on the PATH',
);

/** A Redis for the tests of the enclosing `describe`. */
export interface TestRedis {
  readonly url: string;
  /** For looking at what is stored. */
  readonly client: Redis;
  /** A key prefix that nothing else uses. Its keys are deleted after the suite. */
  prefix(): string;
}

/** Call it in a `describeRedis`. `url` and `client` are set before the first test. */
export function useRedis(): TestRedis {
  const root = `test-${randomUUID()}`;
  let server: RedisServer | undefined;
  let prefixes = 0;
  const redis = { url: '', client: undefined as unknown as Redis, prefix: () => `${root}-${prefixes++}` };
  beforeAll(async () => {
    if (!process.env.REDIS_URL) server = await RedisServer.start();
    redis.url = server?.url ?? process.env.REDIS_URL!;
    redis.client = new Redis(redis.url);
  });
  afterAll(async () => {
    for await (const keys of redis.client.scanStream({ match: `${root}-*`, count: 1000 })) {
      if (keys.length > 0) await redis.client.unlink(keys);
    }
    await redis.client.quit();
    await server?.remove();
  });
  return redis;
}

/** A `redis-server` process on loopback, with a data folder of its own. */
export class RedisServer {
  readonly url: string;
  private readonly dir = mkdtempSync(join(tmpdir(), 'mcp-redis-'));
  private child?: ChildProcess;

  private constructor(
    readonly port: number,
    private readonly args: string[],
  ) {
    this.url = `redis://127.0.0.1:${port}`;
  }

  static async start(...args: string[]): Promise<RedisServer> {
    for (let attempt = 1; ; attempt++) {
      const server = new RedisServer(await freePort(), args);
      try {
        await server.up();
        return server;
      } catch (error) {
        // Another process may have taken the port in between.
        await server.remove();
        if (attempt === 3) throw error;
      }
    }
  }

  /** Starts the process, on the same port and data as before. */
  up(): Promise<void> {
    const args = ['--bind', '127.0.0.1', '--port', `${this.port}`, '--dir', this.dir, '--save', '', ...this.args];
    // A Sentinel must have a file to write to.
    const file = join(this.dir, 'redis.conf');
    writeFileSync(file, '');
    const child = (this.child = spawn('redis-server', [file, ...args], { stdio: ['ignore', 'pipe', 'inherit'] }));
    let output = '';
    return new Promise((resolve, reject) => {
      child.once('error', reject).once('exit', () => reject(new Error(`redis-server ended:\n${output}`)));
      child.stdout.on(
        'data',
        (chunk) => /Ready to accept connections|Sentinel ID is/.test((output += chunk)) && resolve(),
      );
    });
  }

  kill(): Promise<void> {
    return kill(this.child);
  }

  async remove(): Promise<void> {
    await this.kill();
    rmSync(this.dir, { recursive: true, force: true });
  }
}

/** The network between an app and the test's Redis, which a test can break without touching Redis. */
export class RedisCable {
  url = '';
  /** How Redis knows the connections that this cable has carried. */
  readonly addresses = new Set<string>();
  private state: 'whole' | 'cut' | 'hung' = 'whole';
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer({ noDelay: true }, (socket) => this.carry(socket));

  private constructor(private readonly target: URL) {}

  static async to(url: string): Promise<RedisCable> {
    const cable = new RedisCable(new URL(url));
    await once(cable.server.listen(0, '127.0.0.1'), 'listening');
    const near = new URL(url);
    near.host = `127.0.0.1:${(cable.server.address() as AddressInfo).port}`;
    cable.url = near.href;
    return cable;
  }

  /** The app's connections that are open. */
  get connections(): number {
    return this.sockets.size;
  }

  /** Ends every connection, and each new one. */
  cut(): void {
    this.state = 'cut';
    for (const socket of this.sockets) socket.destroy();
  }

  /** Keeps connections open, and loses all that is sent on them, for good. */
  hang(): void {
    this.state = 'hung';
    for (const socket of this.sockets) socket.emit('hang');
  }

  /** New connections work again. */
  mend(): void {
    this.state = 'whole';
  }

  async close(): Promise<void> {
    this.cut();
    await once(this.server.close(), 'close');
  }

  private carry(near: Socket): void {
    if (this.state === 'cut') return void near.destroy();
    const far = connect({ port: Number(this.target.port || 6379), host: this.target.hostname, noDelay: true });
    far.once('connect', () => this.addresses.add(`${far.localAddress}:${far.localPort}`));
    let carrying = this.state === 'whole';
    this.sockets.add(near.on('hang', () => (carrying = false)).on('close', () => this.sockets.delete(near)));
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on('data', (chunk) => carrying && to.write(chunk));
      from.on('error', () => {}).on('close', () => to.destroy());
    }
  }
}
