import type { INestApplication, Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import type { Server } from 'node:http';
import type { Settings } from './settings';

/** Boots our server and the floor alike, with Nest's defaults, on a free loopback port. */
export async function listen(module: Type, { express }: Settings): Promise<INestApplication<Server>> {
  const adapter = express ? new ExpressAdapter() : new FastifyAdapter();
  const app = await NestFactory.create<INestApplication<Server>>(module, adapter, { logger: ['error', 'warn'] });
  await app.listen(0, '127.0.0.1');
  return app;
}
