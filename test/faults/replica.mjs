// One replica of the fault run, on the built package. It tells its parent where it listens and what it runs.
import 'reflect-metadata';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { McpModule, McpRegistry } from 'nestjs-mcp-module';
import { redisBackend } from 'nestjs-mcp-module/redis';

process.on('disconnect', () => process.exit());
process.send({ loaded: true });
await once(process, 'message');

const options = { name: 'faults', secret: 'faults', backend: redisBackend({ url: process.argv[2] }) };
const root = { module: class FaultsModule {}, imports: [McpModule.forRoot(options)] };
const app = await NestFactory.create(root, new FastifyAdapter(), { logger: ['error'] });

const numbered = { type: 'object', properties: { n: { type: 'integer' } }, required: ['n'] };
app.get(McpRegistry).addTool({
  name: 'square',
  task: 'required',
  inputSchema: numbered,
  async handler({ n }, ctx) {
    process.send({ n });
    const kept = await ctx.once('keep', () => n);
    ctx.progress(1, 2);
    await sleep(100 + (n % 7) * 100, undefined, { signal: ctx.signal });
    const factor = n % 10 === 0 ? (await ctx.elicit('factor', numbered, 'Times what?')).content.n : n;
    return kept * factor;
  },
});

await app.listen(0, '127.0.0.1');
process.send({ url: await app.getUrl() });
