require('reflect-metadata');
const { Module } = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');
const { FastifyAdapter } = require('@nestjs/platform-fastify');
const { McpStrategy, StreamableHttpTransport } = require('@rekog/mcp-nest');
const { withSchemas } = require('./schemas.cjs');

/**
 * `@rekog/mcp-nest` on Fastify, with JSON replies. Tools registered by hand skip Nest's enhancers, and JSON Schema
 * spares it a conversion from Zod for each listing.
 */
exports.start = async (tools) => {
  const mcp = new McpStrategy({
    name: 'bench',
    version: '1.0.0',
    logging: false,
    transports: [new StreamableHttpTransport({ statefulMode: true, enableJsonResponse: true })],
  });
  for (const { name, description, json, call } of withSchemas(tools)) {
    mcp.registerTool({ name, description, parameters: json, handler: call });
  }
  class AppModule {}
  Module({})(AppModule);
  const app = await NestFactory.create(AppModule, new FastifyAdapter(), { logger: ['error'] });
  mcp.setHttpAdapter(app.getHttpAdapter());
  app.connectMicroservice({ strategy: mcp });
  await app.startAllMicroservices();
  await app.listen(0, '127.0.0.1');
  return app.getHttpServer();
};
