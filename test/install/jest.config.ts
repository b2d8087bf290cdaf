/** @jest-config-loader-options {"transpileOnly": true} */
import type { Config } from 'jest';

/** The checks that install the package outside the checkout. They need the npm registry, so `npm test` leaves them out. */
const config: Config = {
  testRegex: '\\.install-spec\\.ts$',
  testTimeout: 900_000,
  maxWorkers: 2,
  verbose: true,
  globalSetup: './set-up.ts',
  globalTeardown: './tear-down.ts',
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022' }, module: { type: 'commonjs' } }] },
};

export default config;
