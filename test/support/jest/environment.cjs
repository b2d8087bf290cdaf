// Jest's own environment is loaded first, because it copies the globals that it finds into each of its sandboxes.
require('jest-environment-node');
const { AsyncLocalStorage } = require('node:async_hooks');
const { ModernFakeTimers } = require('@jest/fake-timers');
const { ModuleMocker } = require('jest-mock');

/** Where Jest keeps the state of a test file, and OpenTelemetry its providers. */
const PER_FILE = /^(JEST_STATE|EVENT_HANDLERS|TEST_TIMEOUT|RETRY_|\w+_BEFORE_RETRY|opentelemetry\.js\.api)/;

/** Jest makes a store for each test file, and Node 20 copies every store that was ever used into each new promise. */
const stores = new Set();
const { run } = AsyncLocalStorage.prototype;
AsyncLocalStorage.prototype.run = function (...args) {
  stores.add(this);
  return run.apply(this, args);
};

/**
 * Runs a test file with Node's own globals, as an app runs, so that `runtime.cjs` can load each package once for all
 * files. A file that starts with the docblock `@jest-environment node` gets Jest's sandbox instead.
 */
module.exports = class PlainEnvironment {
  global = globalThis;
  moduleMocker = new ModuleMocker(globalThis);
  fakeTimers = null;
  #console = console;
  #env = { ...process.env };
  #process = { exit: process.exit, getBuiltinModule: process.getBuiltinModule };

  constructor({ projectConfig }) {
    this.fakeTimersModern = new ModernFakeTimers({ config: projectConfig, global: globalThis });
  }

  async setup() {}

  /** Leaves the process as the next file expects to find it. */
  async teardown() {
    this.fakeTimersModern.dispose();
    for (const store of stores) store.disable();
    stores.clear();
    globalThis.console = this.#console;
    Object.assign(process, this.#process);
    for (const name of Object.keys(process.env)) if (!(name in this.#env)) delete process.env[name];
    Object.assign(process.env, this.#env);
    // class-validator searches every class that it has ever seen, for each object that it checks.
    globalThis.classValidatorMetadataStorage?.validationMetadatas.clear();
    for (const key of Object.getOwnPropertySymbols(globalThis)) {
      if (PER_FILE.test(key.description)) delete globalThis[key];
    }
  }

  getVmContext() {
    return null;
  }
};
