import { join } from 'node:path';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { AppModule } from './app.module';

async function bootstrap(): Promise<void> {
  const app = await NestFactory.create(AppModule, new FastifyAdapter(), { logger: ['fatal', 'error', 'warn'] });
  app.enableShutdownHooks();
  await app.listen(process.env.PORT || 3000, '127.0.0.1');
  const origin = await app.getUrl();

  console.log(`The shop serves MCP at ${origin}/mcp, beside its REST routes (${origin}/products).

Connect a client:
  Claude Code  claude mcp add --transport http shop ${origin}/mcp
  mcp.json     { "mcpServers": { "shop": { "type": "http", "url": "${origin}/mcp" } } }
  Inspector    npx @modelcontextprotocol/inspector --transport http --server-url ${origin}/mcp
  stdio        node ${join(__dirname, 'stdio.js')}
  curl         curl ${origin}/mcp -d '{"jsonrpc":"2.0","id":1,"method":"tools/list"}'`);
}

void bootstrap();
