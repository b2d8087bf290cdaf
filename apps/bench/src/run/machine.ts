import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { cpus, totalmem, type } from 'node:os';
import { join } from 'node:path';

/** The checkout, seen from the built output. */
export const ROOT = join(__dirname, '../../../../..');

/** Where a run leaves its report and profiles. */
export const RESULTS = join(ROOT, 'results/bench');

let serverCore: number | undefined;

/** The cores that this process may use, or none where `taskset` is missing. */
function allowedCores(): number[] {
  const { status, stdout } = spawnSync('taskset', ['-cp', `${process.pid}`], { encoding: 'utf8' });
  if (status !== 0) return [];
  return [...stdout.slice(stdout.lastIndexOf(':')).matchAll(/(\d+)(?:-(\d+))?/g)].flatMap(([, from, to = from]) =>
    Array.from({ length: +to - +from + 1 }, (_, offset) => +from + offset),
  );
}

/** Moves this process, the load generator, to one core and keeps another for servers. False if it cannot. */
export function pinCores(): boolean {
  const [first, second] = allowedCores();
  if (second === undefined || spawnSync('taskset', ['-acp', `${first}`, `${process.pid}`]).status !== 0) return false;
  serverCore = second;
  return true;
}

/** The command line that runs `command` on the servers' core. */
export function onServerCore(command: string[]): string[] {
  return serverCore === undefined ? command : ['taskset', '-c', `${serverCore}`, ...command];
}

/** The hardware and software, in a line. */
export function describeMachine(): string {
  const manifest = readFileSync(join(ROOT, 'node_modules/@nestjs/core/package.json'), 'utf8');
  const nest = (JSON.parse(manifest) as { version: string }).version;
  return [
    `${cpus()[0].model.trim()}, ${cpus().length} cores`,
    `${Math.round(totalmem() / 2 ** 30)} GiB`,
    `${type()} ${process.arch}`,
    `Node ${process.versions.node}`,
    `Nest ${nest}`,
    ...(serverCore === undefined ? ['processes not pinned to cores'] : []),
  ].join(', ');
}
