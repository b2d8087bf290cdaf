/** @jest-config-loader-options {"transpileOnly": true} */
import type { Config } from 'jest';
import swcOptions from './test/support/swc.json';

/** ESM-only packages, which Jest's sandbox can load only after they are compiled to CommonJS. */
const esmOnly = ['@nestjs', 'jose', 'cookie', 'path-to-regexp'];

const config: Config = {
  modulePathIgnorePatterns: ['<rootDir>/dist/'],
  testRegex: '\\.(e2e-)?spec\\.ts$',
  testTimeout: 60_000,
  // Most tests wait for sockets and processes, so two cores keep four workers busy.
  maxWorkers: 4,
  // On a slow machine, a worker takes longer than the default half second just to free its heap.
  workerGracefulExitTimeout: 10_000,
  testSequencer: '<rootDir>/test/support/jest/sequencer.cjs',
  testEnvironment: '<rootDir>/test/support/jest/environment.cjs',
  runtime: '<rootDir>/test/support/jest/runtime.cjs',
  setupFiles: ['reflect-metadata'],
  moduleNameMapper: {
    '^nestjs-mcp-module$': '<rootDir>/libs/mcp/src',
    '^nestjs-mcp-module/(redis|oauth|testing|client)$': '<rootDir>/libs/$1/src',
  },
  transform: { '\\.[tj]s$': ['@swc/jest', swcOptions] },
  transformIgnorePatterns: [`/node_modules/(?!(.*/node_modules/)?(${esmOnly.join('|')})/)`, '<rootDir>/dist/'],
};

export default config;
