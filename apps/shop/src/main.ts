import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { SiteModule } from './site.module';

async function bootstrap(): Promise<void> {
  const port = Number(process.env.PORT || 3000) || (await freePort());
  const origin = `http://127.0.0.1:${port}`;
  const app = await NestFactory.create(SiteModule.at(origin), new FastifyAdapter(), {
    logger: ['fatal', 'error', 'warn'],
  });
  app.enableShutdownHooks();
  await app.listen(port, '127.0.0.1');

  console.log(`The shop serves MCP at ${origin}/mcp, beside its REST routes (${origin}/products).
Try it in a browser: ${origin}/mcp/explorer

Connect a client:
  Claude Code  claude mcp add --transport http shop ${origin}/mcp
  mcp.json     { "mcpServers": { "shop": { "type": "http", "url": "${origin}/mcp" } } }
  Inspector    npx @modelcontextprotocol/inspector --transport http --server-url ${origin}/mcp
  stdio        node ${join(__dirname, 'stdio.js')}
  curl         curl ${origin}/mcp -d '{"jsonrpc":"2.0","id":1,"method":"tools/list"}'

Customers connect ${origin}/account/mcp by logging in, and disconnect it after ${origin}/login.`);
}

/** For PORT=0. The login must know the shop's address before the shop listens. */
async function freePort(): Promise<number> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

void bootstrap();
