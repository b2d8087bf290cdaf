import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { ConformanceModule } from './conformance.module';

async function main(): Promise<void> {
  const { ADAPTER = 'fastify', PORT = '3000' } = process.env;
  if (ADAPTER !== 'fastify' && ADAPTER !== 'express') {
    throw new Error(`ADAPTER must be fastify or express, but is ${JSON.stringify(ADAPTER)}.`);
  }
  const adapter = ADAPTER === 'express' ? new ExpressAdapter() : new FastifyAdapter();
  const app = await NestFactory.create(ConformanceModule, adapter, { logger: ['fatal', 'error', 'warn'] });
  await app.enableShutdownHooks().listen(Number(PORT), '127.0.0.1');
  console.log(`Serving ${await app.getUrl()}/mcp`);
}

void main();
