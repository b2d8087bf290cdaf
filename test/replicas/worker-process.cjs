// A process that only works, as a user would start one: an application context, with no HTTP at all.
require('reflect-metadata');
require('../support/from-source.cjs');

const { NestFactory } = require('@nestjs/core');
const { McpModule } = require('../../libs/mcp/src');
const { redisBackend } = require('../../libs/redis/src');
const { Bench, Workshop } = require('../tasks/workshop');

const [url, prefix] = process.argv.slice(2);
const root = {
  module: class WorkerModule {},
  imports: [McpModule.forRoot({ name: 'shop', secret: 'the same everywhere', backend: redisBackend({ url, prefix }) })],
  providers: [Bench, Workshop],
};
process.on('disconnect', () => process.exit());
void NestFactory.createApplicationContext(root, { logger: ['error'] });
