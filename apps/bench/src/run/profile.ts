import { mkdirSync, readFileSync } from 'node:fs';
import type { Profiler } from 'node:inspector';
import { join, relative } from 'node:path';
import { RESULTS } from './machine';
import type { ServerProcess } from './server-process';

/** Records a CPU profile of the server during `work`, saves it, and prints where the time went. */
export async function profile(name: string, server: ServerProcess, work: () => Promise<unknown>): Promise<void> {
  const file = join(RESULTS, `${name.replace(/\W+/g, '-')}.cpuprofile`);
  mkdirSync(RESULTS, { recursive: true });
  await server.ask('startProfile');
  await work();
  await server.ask('stopProfile', file);
  const { nodes } = JSON.parse(readFileSync(file, 'utf8')) as Profiler.Profile;
  console.log(`\n  Profile of ${name}: ${relative('.', file)}`);
  printShares(
    'package',
    10,
    nodes,
    ({ url, functionName }) => packageOf(url) ?? (url ? 'app' : `native ${functionName}`),
  );
  printShares(
    'function',
    30,
    nodes,
    ({ url, functionName, lineNumber }) =>
      `${functionName || '(anonymous)'} ${url && `${url.replace(/.*(node_modules|\/dist(?=\/libs|\/apps))\//, '')}:${lineNumber + 1}`}`,
  );
}

function packageOf(url: string): string | undefined {
  if (url.startsWith('node:')) return 'node';
  return /.*node_modules\/((@[^/]+\/)?[^/]+)/.exec(url)?.[1] ?? /\/dist\/(libs\/\w+)/.exec(url)?.[1];
}

function printShares(
  title: string,
  count: number,
  nodes: Profiler.ProfileNode[],
  keyOf: (frame: Profiler.ProfileNode['callFrame']) => string,
): void {
  const hits = new Map<string, number>();
  let total = 0;
  for (const { callFrame, hitCount = 0 } of nodes) {
    const key = keyOf(callFrame);
    hits.set(key, (hits.get(key) ?? 0) + hitCount);
    total += hitCount;
  }
  console.log(`  Self time by ${title}:`);
  for (const [key, value] of [...hits].sort((a, b) => b[1] - a[1]).slice(0, count)) {
    console.log(`  ${((100 * value) / total).toFixed(1).padStart(6)}%  ${key}`);
  }
}
