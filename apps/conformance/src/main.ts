import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { ConformanceModule } from './conformance.module';
import { GatewayModule } from './gateway.module';

async function main(): Promise<void> {
  const { ADAPTER = 'fastify', PORT = '3000', UPSTREAM_URL } = process.env;
  if (ADAPTER !== 'fastify' && ADAPTER !== 'express') {
    throw new Error(`ADAPTER must be fastify or express, but is ${JSON.stringify(ADAPTER)}.`);
  }
  const adapter = ADAPTER === 'express' ? new ExpressAdapter() : new FastifyAdapter();
  const root = UPSTREAM_URL ? GatewayModule : ConformanceModule;
  const app = await NestFactory.create(root, adapter, { logger: ['fatal', 'error', 'warn'] });
  await app.enableShutdownHooks().listen(Number(PORT), '127.0.0.1');
  console.log(`Serving ${await app.getUrl()}/mcp`);
}

void main();
