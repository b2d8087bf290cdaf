const { createRequire } = require('node:module');
const { isAbsolute, sep } = require('node:path');
const { compileFunction } = require('node:vm');
const { default: Runtime } = require('jest-runtime');

/** The code of the project's files, by path. Running it again makes a fresh module, and spares V8 the compiling. */
const compiled = new Map();

/**
 * Leaves packages to Node, which loads them once for each worker. Jest would load and compile all of Nest again for
 * each test file. The project's own files are still Jest's, so each test file gets fresh ones, and can mock them.
 */
module.exports = class SharedPackagesRuntime extends Runtime {
  constructor(config, environment, ...rest) {
    super(config, environment, ...rest);
    this.sandboxed = environment.global !== globalThis;
    this.mapped = config.moduleNameMapper.map(([pattern]) => new RegExp(pattern));
    if (this.sandboxed) return;
    // Jest compiles only for a sandbox, and has no setting for that.
    const { executor } = this;
    executor.compile = (code, filename) => {
      if (compiled.get(filename)?.code !== code) {
        compiled.set(filename, { code, run: compileFunction(code, executor.injectedModuleParameters, { filename }) });
      }
      return compiled.get(filename).run;
    };
  }

  requireModule(from, name, options, ...rest) {
    // Jest names no module when it loads a file by its path: a test, a set-up file, or its own state for one test file.
    const shared = name
      ? this.isPackage(name)
      : from.includes(`${sep}node_modules${sep}`) && !options?.isInternalModule;
    if (shared && !this.sandboxed) return createRequire(from)(name ?? from);
    return super.requireModule(from, name, options, ...rest);
  }

  isPackage(name) {
    return !name.startsWith('.') && !isAbsolute(name) && !this.mapped.some((pattern) => pattern.test(name));
  }
};
