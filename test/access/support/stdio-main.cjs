// Serves the desk on stdio from the TypeScript sources, with the options given as JSON.
const { readFileSync } = require('node:fs');
const Module = require('node:module');
const { join } = require('node:path');
const { transformSync } = require('@swc/core');
require('reflect-metadata');

const jsc = {
  target: 'es2022',
  parser: { syntax: 'typescript', decorators: true },
  transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: false },
};
require.extensions['.ts'] = (module, filename) => {
  const { code } = transformSync(readFileSync(filename, 'utf8'), { jsc, module: { type: 'commonjs' } });
  module._compile(code, filename);
};
const resolve = Module._resolveFilename;
Module._resolveFilename = (name, ...rest) =>
  resolve.call(Module, name === 'nestjs-mcp-module' ? join(__dirname, '../../../libs/mcp/src') : name, ...rest);

const { serveStdio } = require('nestjs-mcp-module');
const { Desk, serverOf } = require('./desk');
const { Vault } = require('./vault');

const { vault, ...options } = JSON.parse(process.argv[2]);
const root = serverOf({ transports: [], ...options }, [vault ? Vault : Desk]);
void serveStdio({ module: class App {}, ...root }, { logger: ['warn', 'error'] });
