// The server under test, in a process of its own so that its heap holds nothing of the client's.
import 'reflect-metadata';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

/** Starts the built package on loopback. `measure` collects garbage, and gives the heap and the CPU time so far. */
export async function startServer(options) {
  const child = fork(fileURLToPath(import.meta.url), [JSON.stringify(options)], { execArgv: ['--expose-gc'] });
  const crashed = once(child, 'exit').then(([code]) => Promise.reject(new Error(`The server ended with ${code}`)));
  crashed.catch(() => {});
  const reply = async () => (await Promise.race([once(child, 'message'), crashed]))[0];
  const ask = (command) => (child.send(command), reply());
  return { url: await reply(), measure: () => ask('measure'), usage: () => ask('usage'), stop: () => child.kill() };
}

async function serve({ platform = 'fastify', ...options }) {
  const { NestFactory } = await import('@nestjs/core');
  const adapters = await import(`@nestjs/platform-${platform}`);
  const { Type } = await import('class-transformer');
  const { IsArray, IsInt, ValidateNested } = await import('class-validator');
  const { McpModule, McpRegistry } = await import('nestjs-mcp-module');

  class Line {}
  class Order {}
  IsInt()(Line.prototype, 'count');
  for (const decorate of [IsArray(), ValidateNested({ each: true }), Type(() => Line)])
    decorate(Order.prototype, 'lines');
  const line = { type: 'object', properties: { count: { type: 'integer' } }, required: ['count'] };
  const inputSchema = { type: 'object', properties: { lines: { type: 'array', items: line } } };

  const imports = [McpModule.forRoot({ transports: ['http', 'sse', 'websocket'], ...options })];
  const adapter = new (adapters.FastifyAdapter ?? adapters.ExpressAdapter)();
  const app = await NestFactory.create({ module: class App {}, imports }, adapter, { logger: ['warn', 'error'] });
  const registry = app.get(McpRegistry);
  registry.addTool({ name: 'order', input: Order, handler: ({ lines }) => lines.length });
  registry.addTool({ name: 'raw_order', inputSchema, handler: ({ lines }) => lines.length });
  registry.addTool({ name: 'echo', inputSchema: { type: 'object' }, handler: (args) => args });
  registry.addTool({ name: 'wait', handler: (_args, ctx) => (ctx.progress(1), once(ctx.signal, 'abort')) });
  for (const uri of ['notes://{id}', 'files://{+a}/{+b}/{+c}/end', 'parts://{a}-{b}-{c}.{d}{?e,f}']) {
    registry.addResource({ name: uri.split(':')[0], uri, handler: () => 'found' });
  }
  await app.listen(0, '127.0.0.1');

  process.on('disconnect', () => process.exit());
  process.on('message', (command) => {
    if (command === 'measure') for (let pass = 0; pass < 3; pass++) globalThis.gc();
    const { user, system } = process.cpuUsage();
    process.send({ heap: process.memoryUsage().heapUsed, cpuMs: (user + system) / 1000 });
  });
  process.send(`${await app.getUrl()}/mcp`);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await serve(JSON.parse(process.argv[2]));
