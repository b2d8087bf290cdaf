import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const cleanups: (() => unknown)[] = [];

afterEach(async () => {
  const errors: unknown[] = [];
  for (let cleanup = cleanups.pop(); cleanup; cleanup = cleanups.pop()) {
    try {
      await cleanup();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
});

/** Runs after the current test. The last that was given runs first, and one that fails stops no other. */
export function afterTest(cleanup: () => unknown): void {
  cleanups.push(cleanup);
}

/** An empty folder that is removed after the test. */
export function tempDir(): string {
  const dir = mkdtempSync(join(tmpdir(), 'mcp-test-'));
  afterTest(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}
