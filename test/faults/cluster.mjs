import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const children = new Set();
const dir = mkdtempSync(join(tmpdir(), 'mcp-faults-'));

process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

/** A process that ends by itself ends the run. */
function own(child, name) {
  children.add(child);
  child.on('error', (error) => fail(`${name} did not start: ${error.message}`));
  child.on('exit', (code, signal) => children.has(child) && fail(`${name} ended by itself (${signal ?? code})`));
  return async () => {
    children.delete(child);
    child.kill('SIGKILL');
    await once(child, 'exit');
  };
}

export function fail(message) {
  console.error(`FAILED: ${message}`);
  process.exit(1);
}

/** Starts Redis on the data of its last run, and gives the function that kills it. */
export async function startRedis(port, durable) {
  const persistence = ['--save', '', '--appendonly', durable ? 'yes' : 'no', '--appendfsync', 'always'];
  const args = ['--bind', '127.0.0.1', '--port', `${port}`, '--dir', dir, ...persistence];
  const child = spawn('redis-server', args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const kill = own(child, 'redis-server');
  let output = '';
  await new Promise((ready) =>
    child.stdout.on('data', (chunk) => (output += chunk).includes('Ready to accept connections') && ready()),
  );
  return kill;
}

/** Loads a replica, which is slow, and gives the function that starts it. `onRun` hears of each run of the tool. */
export async function loadReplica(redisUrl, onRun) {
  const child = fork(new URL('replica.mjs', import.meta.url), [redisUrl]);
  const kill = own(child, 'A replica');
  await once(child, 'message');
  return () =>
    new Promise((resolve) => {
      child.on('message', (message) => (message.url ? resolve({ url: message.url, kill }) : onRun(message)));
      child.send('start');
    });
}
