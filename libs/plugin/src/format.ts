import { createHash } from 'node:crypto';
import type * as Core from '../../mcp/src/internal';

export type {
  EmittedMembers,
  EmittedMethod,
  EmittedRead,
  EmittedType,
  JsonSchema,
  SwcClass,
} from '../../mcp/src/internal';

// Importing these values would load Nest into the compiler. Their types keep them equal to the core's.
export const TYPES_METHOD: typeof Core.TYPES_METHOD = '_MCP_TYPES';
export const TYPES_VERSION: typeof Core.TYPES_VERSION = 1;
export const BUILT_IN: typeof Core.BUILT_IN = 'x-built-in';
export const BORROWED: typeof Core.BORROWED = 'x-borrowed';
export const CLASS: typeof Core.CLASS = 'x-class';
export const PACKAGE = 'nestjs-mcp-module';

/** As the core's function of this name, which compares a source file with what `metadata.ts` recorded of it. */
export const sourceDigest: typeof Core.sourceDigest = (text) =>
  createHash('sha256')
    .update(text.replace(/^\uFEFF|\r/g, ''))
    .digest('base64url')
    .slice(0, 12);
