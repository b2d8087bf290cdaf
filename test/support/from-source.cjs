// Preloaded into a child process, so that it runs the TypeScript sources with no build.
const { createHash } = require('node:crypto');
const { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } = require('node:fs');
const Module = require('node:module');
const { join } = require('node:path');
const swcOptions = require('./swc.json');

const root = join(__dirname, '../..');
const cache = join(root, 'node_modules/.cache/from-source');
const compiler = JSON.stringify([require('@swc/core/package.json').version, swcOptions]);

/** The compiled code is kept under a hash of its source, so that most processes never load the compiler. */
function compile(filename) {
  const source = readFileSync(filename, 'utf8');
  const kept = join(cache, createHash('sha1').update(compiler).update(source).digest('hex'));
  if (existsSync(kept)) return readFileSync(kept, 'utf8');
  const { code } = require('@swc/core').transformSync(source, { ...swcOptions, filename, swcrc: false });
  mkdirSync(cache, { recursive: true });
  // Another process must never read half a file.
  writeFileSync(`${kept}.${process.pid}`, code);
  renameSync(`${kept}.${process.pid}`, kept);
  return code;
}

Module._extensions['.ts'] = (module, filename) => module._compile(compile(filename), filename);

const { paths } = require('../../tsconfig.json').compilerOptions;
const resolve = Module._resolveFilename;
Module._resolveFilename = (name, ...rest) =>
  Object.hasOwn(paths, name) ? join(root, paths[name][0]) : resolve.call(Module, name, ...rest);
