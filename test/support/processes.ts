import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';

/** The arguments of `node` that run a file of this project from its TypeScript sources. */
export function fromSource(file: string, ...args: string[]): string[] {
  return ['--require', join(__dirname, 'from-source.cjs'), file, ...args];
}

/** Ends a process at once, and waits until it is gone. */
export async function kill(child: ChildProcess | undefined): Promise<void> {
  if (child?.kill('SIGKILL')) await once(child, 'exit');
}

/** Starts `node`, and keeps its standard error. `exited` gives the exit code. The caller ends it. */
export function spawnNode(args: string[], env: NodeJS.ProcessEnv = {}) {
  const child = spawn(process.execPath, args, { env: { ...process.env, NO_COLOR: '1', ...env } });
  const state = { child, stderr: '', exited: once(child, 'exit').then(([code]) => code as number | null) };
  child.stderr.on('data', (chunk) => (state.stderr += chunk));
  child.stdin.on('error', () => {});
  return state;
}

export type NodeProcess = ReturnType<typeof spawnNode>;

/** `describe`, for a suite that needs a program. Without it the suite is skipped, or fails if `variable` is 1. */
export function describeIfInstalled(installed: boolean, variable: string, why: string) {
  return (name: string, suite: () => void): void => {
    if (installed) return describe(name, suite);
    if (process.env[variable] === '1') {
      return it(name, () => {
        throw new Error(`${variable}=1 forbids skipping this suite, and ${why}`);
      });
    }
    process.stderr.write(`Skipped "${name}": ${why}.\n`);
    describe.skip(name, suite);
  };
}
