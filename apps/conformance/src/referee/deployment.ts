import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { Child } from './child';
import { freePort } from './free-port';
import { RoundRobinProxy } from './round-robin.proxy';

/** The ways in which the fixture is served. */
export const TARGETS = ['fastify', 'express', 'replicas', 'gateway'] as const;

/** One of them. */
export type Target = (typeof TARGETS)[number];

/** The server's address, and its warnings about a foreign origin and a root union, both of which scenarios demand. */
const EXPECTED_OUTPUT =
  /^(Serving .*|.* (The origin "http:\/\/evil\.example\.com" is not allowed|"json_schema_2020_12_tool", its input has a union) .*)$/gm;

/** The processes behind one URL. */
export class Deployment {
  private readonly servers: Child[] = [];
  private redis?: Child;
  private proxy?: RoundRobinProxy;

  /** `dir` is a scratch folder. */
  constructor(private readonly dir: string) {}

  /** Gives the URL of the MCP endpoint. Call `stop` even if this fails. */
  async start(target: Target): Promise<string> {
    if (target === 'gateway')
      return `${await this.serve('fastify', { UPSTREAM_URL: await this.start('fastify') })}/mcp`;
    if (target !== 'replicas') return `${await this.serve(target)}/mcp`;
    const shared = { REDIS_URL: await this.startRedis(), MCP_SECRET: randomBytes(32).toString('hex') };
    const replicas = await Promise.all([this.serve('fastify', shared), this.serve('express', shared)]);
    this.proxy = new RoundRobinProxy(() => replicas);
    return `${await this.proxy.listen()}/mcp`;
  }

  /** Ends every process, and gives what was wrong with the servers: a crash, a hang, or anything that they logged. */
  async stop(): Promise<string[]> {
    this.proxy?.close();
    const problems: string[] = [];
    // The last first, so that a gateway does not lose its upstream.
    for (const server of this.servers.toReversed()) {
      if (!server.alive) problems.push(`${server.name} ended by itself`);
      else if (!(await server.stop())) problems.push(`${server.name} did not end on SIGTERM`);
      const log = server.output.replace(EXPECTED_OUTPUT, '').trim();
      if (log) problems.push(`${server.name} logged:\n${log}`);
    }
    await this.redis?.stop();
    return problems;
  }

  private async serve(adapter: string, shared: NodeJS.ProcessEnv = {}): Promise<string> {
    const env = {
      ADAPTER: adapter,
      PORT: '0',
      REDIS_URL: undefined,
      MCP_SECRET: undefined,
      UPSTREAM_URL: undefined,
      ...shared,
    };
    const server = new Child(`The ${adapter} server`, [process.execPath, join(__dirname, '../main.js')], env);
    this.servers.push(server);
    const [, origin] = await server.prints(/^Serving (\S+)\/mcp$/m);
    return origin;
  }

  private async startRedis(): Promise<string> {
    const port = await freePort();
    const options = ['--bind', '127.0.0.1', '--port', `${port}`, '--dir', this.dir, '--save', ''];
    this.redis = new Child('redis-server', ['redis-server', ...options]);
    await this.redis.prints(/Ready to accept connections/);
    return `redis://127.0.0.1:${port}`;
  }
}
