import type { Program, SourceFile, TransformerFactory } from 'typescript';
import { emitOutdatedFiles } from './builders/incremental';
import { sourcesDigest } from './builders/jest';
import { transformer } from './builders/transformer';
import type { McpPluginOptions } from './builders/vite';
import { PACKAGE } from './format';
import { Programs } from './program/programs';

export { ReadonlyVisitor } from './builders/swc';
export { type McpPluginOptions, mcpVitePlugin, type McpVitePlugin } from './builders/vite';

const byProgram = new WeakMap<Program, Programs>();
const byConfig = new Map<string | undefined, Programs>();

/** The transformer for `tsc` and webpack, as the Nest CLI asks for it. */
export function before(options: McpPluginOptions = {}, program?: Program): TransformerFactory<SourceFile> {
  if (!program) return factory(undefined, options);
  const programs = byProgram.get(program) ?? new Programs(program, options.tsconfig);
  byProgram.set(program, programs);
  emitOutdatedFiles(program, programs);
  return transformer(programs);
}

/** The transformer as ts-jest asks for it, once for each file. ts-jest often has no whole program, so it makes one. */
export function factory(_compiler: unknown, { tsconfig }: McpPluginOptions = {}): TransformerFactory<SourceFile> {
  const programs = byConfig.get(tsconfig) ?? new Programs(undefined, tsconfig);
  byConfig.set(tsconfig, programs);
  return transformer(programs);
}

/** ts-jest makes `name` and `version` part of the key of its cache. */
export const name: string = PACKAGE;
Object.defineProperty(exports, 'version', { enumerable: true, get: sourcesDigest });
