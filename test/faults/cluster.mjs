import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../../dist/apps/conformance/src/referee/free-port.js';
import { RoundRobinProxy } from '../../dist/apps/conformance/src/referee/round-robin.proxy.js';

const children = new Set();
const root = mkdtempSync(join(tmpdir(), 'mcp-faults-'));

process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  rmSync(root, { recursive: true, force: true, maxRetries: 3 });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

/** Gives the function that stops a process. One that ends by itself fails the run. */
function own(child, name) {
  let stopping = false;
  children.add(child);
  child.on('error', (error) => fail(`${name} did not start: ${error.message}`));
  child.on('exit', (code, signal) => {
    if (!stopping) fail(`${name} ended by itself (${signal ?? code})`);
    children.delete(child);
  });
  return async (signal = 'SIGKILL') => {
    stopping = true;
    if (child.kill(signal)) await once(child, 'exit');
  };
}

export function fail(message) {
  console.error(`FAILED: ${message}`);
  process.exit(1);
}

export const secondsSince = (time) => Math.round((Date.now() - time) / 100) / 10;

/** Waits for a condition, and gives the value that met it. The scenario's time limit bounds the wait. */
export async function until(condition) {
  for (;;) {
    const value = await condition();
    if (value) return value;
    await sleep(20);
  }
}

/** Starts `redis-server` with these lines of configuration. On the port of an earlier one, it has that one's data. */
export async function startRedis(lines = [], { port, sentinel } = {}) {
  port ??= await freePort();
  const dir = join(root, `${port}`);
  const file = join(dir, 'redis.conf');
  mkdirSync(dir, { recursive: true });
  writeFileSync(file, ['bind 127.0.0.1', `port ${port}`, `dir "${dir}"`, 'save ""', ...lines, ''].join('\n'));
  const child = spawn('redis-server', sentinel ? [file, '--sentinel'] : [file], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const stop = own(child, 'redis-server');
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  await until(() => output.includes(sentinel ? '+monitor' : 'Ready to accept connections'));
  return { port, url: `redis://127.0.0.1:${port}`, stop };
}

/** Gives a port that leads to `port`. `carry` decides whether and when to `send` each chunk, in either direction. */
export async function cableTo(port, carry) {
  const cable = createServer((near) => {
    const far = connect(port, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on('data', (chunk) => carry({ send: () => to.write(chunk), outward: from === near }));
      from.on('error', () => {}).on('close', () => to.destroy());
    }
  });
  await once(cable.listen(0, '127.0.0.1'), 'listening');
  return cable.address().port;
}

/** Loads a replica, which is slow, and gives the function that starts it. `onEvent` hears what its tools do. */
export async function loadReplica(settings, onEvent = () => {}) {
  const child = fork(new URL('replica.mjs', import.meta.url), [JSON.stringify(settings)]);
  const stop = own(child, 'A replica');
  await once(child, 'message');
  return () =>
    new Promise((resolve) => {
      child.on('message', (message) => (message.event ? onEvent(message) : resolve({ url: message.url, stop })));
      child.send('start');
    });
}

/** The origin of a balancer, which follows changes to `replicas`. */
export function balance(replicas) {
  return new RoundRobinProxy(() => replicas.flatMap(({ url }) => url ?? [])).listen();
}
