import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import type { Server } from 'node:http';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { ROOT } from '../run/machine';
import type { Settings, Started } from './settings';
import { type ToolSpec, toolSpecs } from './tools';

/** A package of its own, so that the project's `npm ci` does not install the peers. */
const FOLDER = join(ROOT, 'apps/bench/peers');
const load = createRequire(join(FOLDER, 'package.json'));

/** The package behind each peer. */
export const PEER_PACKAGES = { rekog: '@rekog/mcp-nest', sdk: '@modelcontextprotocol/server' };

/** Installs the peers, unless what is there came from today's lock file. */
export function installPeers(): void {
  const lock = readFileSync(join(FOLDER, 'package-lock.json'), 'utf8');
  const stamp = join(FOLDER, 'node_modules/.installed-lock');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === lock) return;
  console.log('Installing the peers in apps/bench/peers');
  const command = 'npm ci --prefix . --ignore-scripts --no-audit --no-fund --loglevel error';
  if (spawnSync(command, { cwd: FOLDER, stdio: 'inherit', shell: true }).status !== 0) {
    throw new Error('The peers could not be installed. `--servers ours,floor` runs without them.');
  }
  writeFileSync(stamp, lock);
}

/** The version that a peer is pinned to. */
export function peerVersion(peer: keyof typeof PEER_PACKAGES): string {
  const { dependencies } = load('./package.json') as { dependencies: Record<string, string> };
  return dependencies[PEER_PACKAGES[peer]];
}

/** Starts a peer with the same tools as ours. */
export async function start({ server }: Settings): Promise<Started> {
  const peer = load(`./${server}.cjs`) as { start(tools: ToolSpec[]): Promise<Server> };
  return { http: await peer.start(toolSpecs()) };
}
