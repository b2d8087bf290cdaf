// A process that only works, as a user would start one: an application context, with no HTTP at all.
const { readFileSync } = process.getBuiltinModule('node:fs');
const Module = process.getBuiltinModule('node:module');
const load = Module.createRequire(__filename);

load('reflect-metadata');
const { transformSync } = load('@swc/core');
const jsc = {
  target: 'es2022',
  parser: { syntax: 'typescript', decorators: true },
  transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: false },
};
// It runs the sources, so that the suite needs no build.
load.extensions['.ts'] = (module, file) => {
  const source = readFileSync(file, 'utf8').replace("'nestjs-mcp-module'", "'../../libs/mcp/src'");
  module._compile(transformSync(source, { jsc, module: { type: 'commonjs' } }).code, file);
};
const { NestFactory } = load('@nestjs/core');
const { McpModule } = load('../../libs/mcp/src');
const { redisBackend } = load('../../libs/redis/src');
const { Bench, Workshop } = load('../tasks/workshop');

const [url, prefix] = process.argv.slice(2);
const root = {
  module: class WorkerModule {},
  imports: [McpModule.forRoot({ name: 'shop', secret: 'the same everywhere', backend: redisBackend({ url, prefix }) })],
  providers: [Bench, Workshop],
};
process.on('disconnect', () => process.exit());
void NestFactory.createApplicationContext(root, { logger: ['error'] });
