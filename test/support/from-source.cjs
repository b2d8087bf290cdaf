// Preloaded into a child process, so that it runs the TypeScript sources with no build.
const { readFileSync } = process.getBuiltinModule('node:fs');
const Module = process.getBuiltinModule('node:module');
const { join } = process.getBuiltinModule('node:path');
const { transformSync } = Module.createRequire(__filename)('@swc/core');

const jsc = {
  target: 'es2022',
  parser: { syntax: 'typescript', decorators: true },
  transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: false },
  keepClassNames: true,
};

Module._extensions['.ts'] = (module, filename) => {
  const options = { filename, swcrc: false, jsc, module: { type: 'commonjs' } };
  module._compile(transformSync(readFileSync(filename, 'utf8'), options).code, filename);
};

const resolve = Module._resolveFilename;
Module._resolveFilename = (name, ...rest) =>
  name === 'nestjs-mcp-module' ? join(__dirname, '../../libs/mcp/src/index.ts') : resolve.call(Module, name, ...rest);
