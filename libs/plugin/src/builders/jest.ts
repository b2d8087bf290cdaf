import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { ts } from '../typescript';

/**
 * Changes with any source file of the project. Jest caches a compiled file until that file changes, but the types
 * that the plugin records in it also come from the files that it imports.
 */
export function sourcesDigest(): string {
  const skipped = ['**/node_modules', '**/dist', '**/*.spec.ts', '**/*.test.ts', '**/*.e2e-spec.ts'];
  const files = ts.sys.readDirectory(process.cwd(), ['.ts', '.tsx', '.mts', '.cts', '.prisma'], skipped);
  const locks = ['package-lock.json', 'yarn.lock', 'pnpm-lock.yaml', 'bun.lock'].filter((one) =>
    ts.sys.fileExists(one),
  );
  const hash = createHash('sha256');
  for (const file of [...files, ...locks]) hash.update(readFileSync(file));
  return hash.digest('hex');
}
