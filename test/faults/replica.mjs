// One replica of the fault run, on the built package. It tells its parent where it listens and what it runs.
import 'reflect-metadata';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Redis } from 'ioredis';
import { McpModule, McpRegistry } from 'nestjs-mcp-module';
import { redisBackend } from 'nestjs-mcp-module/redis';

/** `redis` is a URL or the options of a client. Only the `newer` release knows the argument `negate`. */
const { redis, role = 'both', newer, limits } = JSON.parse(process.argv[2]);
const numbered = { type: 'object', properties: { n: { type: 'integer' } }, required: ['n'] };
const properties = { ...numbered.properties, slow: { type: 'boolean' }, ...(newer && { negate: { type: 'boolean' } }) };

/** The app's one provider. Like a database, it works only between its bootstrap and its destroy hook. */
class Calculator {
  open = false;

  constructor(registry) {
    this.registry = registry;
  }

  onModuleInit() {
    const inputSchema = { ...numbered, properties };
    this.registry.addTool({ name: 'square', task: 'required', inputSchema, handler: this.square.bind(this) });
    this.registry.addTool({ name: 'one', handler: () => sleep(300).then(() => this.multiply(1, 1)) });
  }

  async onApplicationBootstrap() {
    await sleep(newer ? 1000 : 0);
    this.open = true;
  }

  onModuleDestroy() {
    this.open = false;
  }

  multiply(a, b) {
    if (!this.open) throw new Error('The calculator is closed');
    return a * b;
  }

  async square({ n, slow, negate }, ctx) {
    process.send({ event: 'run', n, newer });
    ctx.signal.addEventListener('abort', () => process.send({ event: 'abort', n }));
    const kept = await ctx.once('keep', () => this.multiply(n, newer && negate ? -1 : 1));
    ctx.progress(1, 2);
    // A slow task outlasts each scenario, unless the newer release takes it over.
    await sleep(slow && !newer ? 600_000 : 100 + (n % 7) * 100, undefined, { signal: ctx.signal });
    const factor = n % 10 === 0 ? (await ctx.elicit('factor', numbered, 'Times what?')).content.n : n;
    return this.multiply(kept, factor);
  }
}

process.on('disconnect', () => process.exit());
process.send({ loaded: true });
await once(process, 'message');

const address = typeof redis === 'string' ? { url: redis } : { client: new Redis({ ...redis, lazyConnect: true }) };
const tasks = { worker: role !== 'server' };
const root = {
  module: class FaultsModule {},
  imports: [McpModule.forRoot({ name: 'faults', secret: 'faults', backend: redisBackend(address), tasks, limits })],
  providers: [{ provide: Calculator, inject: [McpRegistry], useFactory: (registry) => new Calculator(registry) }],
};
const options = { logger: ['error'] };
if (role === 'worker') {
  (await NestFactory.createApplicationContext(root, options)).enableShutdownHooks();
  process.send({});
} else {
  const app = await NestFactory.create(root, new FastifyAdapter(), options);
  await app.enableShutdownHooks().listen(0, '127.0.0.1');
  process.send({ url: await app.getUrl() });
}
