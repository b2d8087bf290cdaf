// Preloaded to run an app of this repository from its TypeScript, so that tests need no build.
const Module = process.getBuiltinModule('node:module');
const load = Module.createRequire(__filename);
const { transformFileSync } = load('@swc/core');

const jsc = {
  target: 'es2022',
  parser: { syntax: 'typescript', decorators: true },
  transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: false },
  baseUrl: load('node:path').join(__dirname, '../..'),
  paths: { 'nestjs-mcp-module': ['./libs/mcp/src/index.ts'] },
};

load.extensions['.ts'] = (module, file) =>
  module._compile(transformFileSync(file, { jsc, module: { type: 'commonjs' } }).code, file);
