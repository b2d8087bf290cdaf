import type { Config } from 'jest';

/** ESM-only packages, which Jest can load only after they are compiled to CommonJS. */
const esmOnly = ['@nestjs', 'jose', 'cookie', 'path-to-regexp'];

const config: Config = {
  modulePathIgnorePatterns: ['<rootDir>/dist/'],
  testRegex: '\\.(e2e-)?spec\\.ts$',
  testTimeout: 30_000,
  maxWorkers: 2,
  setupFiles: ['reflect-metadata'],
  moduleNameMapper: {
    '^nestjs-mcp-module$': '<rootDir>/libs/mcp/src',
    '^nestjs-mcp-module/(redis|testing|client)$': '<rootDir>/libs/$1/src',
  },
  transform: {
    '\\.[tj]s$': [
      '@swc/jest',
      {
        jsc: {
          target: 'es2022',
          parser: { syntax: 'typescript', decorators: true },
          transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: false },
          keepClassNames: true,
        },
        module: { type: 'commonjs' },
      },
    ],
  },
  transformIgnorePatterns: [`/node_modules/(?!(.*/node_modules/)?(${esmOnly.join('|')})/)`, '<rootDir>/dist/'],
};

export default config;
