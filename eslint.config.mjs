import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import { createTypeScriptImportResolver } from 'eslint-import-resolver-typescript';
import { importX } from 'eslint-plugin-import-x';
import ts from 'typescript-eslint';

/** The folders of the engine. Each imports only from those before it. */
const layers = [
  ...['utils', 'protocol', 'schema', 'backend', 'telemetry', 'access', 'results', 'call', 'catalog', 'decorators'],
  ...[
    'routes',
    'enhancers',
    'execution',
    'tasks',
    'skills',
    'methods',
    'server',
    'services',
    'transports',
    'discovery',
  ],
].map((folder) => `libs/mcp/src/${folder}`);

const zones = [
  ...layers.slice(0, -1).map((target, index) => ({ target, from: layers.slice(index + 1) })),
  { target: layers.map((folder) => `${folder}/**`), from: 'libs/mcp/src/*.ts' },
  { target: 'libs/mcp', from: 'libs', except: ['./mcp', './explorer/src'] },
  {
    target: 'libs/!(mcp)/**',
    from: 'libs/mcp/src',
    except: ['./index.ts', './internal.ts'],
    message: 'Import the core through its public entry, or add what you need to its internal.ts.',
  },
  { target: 'libs', from: ['apps', 'test'] },
];

const source = { ignores: ['**/*.spec.ts', '**/*.fixture.ts'] };
const forbid = (group, message) => ({ 'no-restricted-imports': ['error', { patterns: [{ group, message }] }] });

export default defineConfig(
  { ignores: ['dist', '**/node_modules'] },
  js.configs.recommended,
  {
    files: ['{libs,apps}/*/src/**/*.ts'],
    ...source,
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { project: 'tsconfig.build.json', tsconfigRootDir: import.meta.dirname } },
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/parsers': { '@typescript-eslint/parser': ['.ts'] },
      'import-x/resolver-next': [createTypeScriptImportResolver()],
    },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      'import-x/no-restricted-paths': ['error', { basePath: import.meta.dirname, zones }],
    },
  },
  {
    files: ['libs/*/src/**/*.ts'],
    ignores: [...source.ignores, 'libs/mcp/src/{enhancers,routes}/**'],
    rules: forbid(['@nestjs/core/*'], "Only enhancers and routes import Nest's internals."),
  },
  {
    files: ['libs/explorer/page/**/*.{ts,tsx}'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: {
      parserOptions: { project: 'libs/explorer/page/tsconfig.json', tsconfigRootDir: import.meta.dirname },
    },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      'no-restricted-syntax': [
        'error',
        { selector: '[name=/innerHTML|outerHTML/i]', message: "A server's text is shown as text." },
      ],
    },
  },
  { files: ['libs/mcp/src/protocol/**'], ...source, rules: forbid(['@nestjs/*'], 'The protocol knows no Nest.') },
  { files: ['apps/*/src/**/*.ts'], ...source, rules: forbid(['**/libs/**'], 'An app uses the public API alone.') },
  {
    files: ['test/**/*.ts', '**/*.spec.ts', '**/*.fixture.ts', 'jest.config.ts'],
    extends: [ts.configs.recommended],
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  {
    files: ['**/*.{ts,tsx}'],
    rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }] },
  },
  { files: ['**/*.{js,mjs,cjs}'], rules: { 'no-undef': 'off' } },
);
