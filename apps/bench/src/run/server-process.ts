import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import type { Commands } from '../servers/commands';
import type { Settings } from '../servers/settings';
import { onServerCore } from './machine';

const PATIENCE_MS = 120_000;

/** A server in a process of its own, on the servers' core. */
export class ServerProcess {
  port = 0;
  /** From the first declaration to listening. Loading the packages is not counted. */
  bootMs = 0;
  private readonly child: ChildProcess;

  private constructor(private readonly name: string) {
    const [command, ...args] = onServerCore([process.execPath, '--expose-gc', join(__dirname, '../servers/main.js')]);
    this.child = spawn(command, args, {
      stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
      env: { ...process.env, NODE_ENV: 'production' },
    });
  }

  /** Resolves once the server listens. */
  static async start(settings: Settings): Promise<ServerProcess> {
    const server = new ServerProcess(settings.server);
    return Object.assign(server, await server.exchange<{ port: number; bootMs: number }>(settings));
  }

  /** Runs `use` with a server that is stopped afterwards. */
  static async with<T>(settings: Settings, use: (server: ServerProcess) => T | Promise<T>): Promise<T> {
    const server = await ServerProcess.start(settings);
    try {
      return await use(server);
    } finally {
      await server.stop();
    }
  }

  /** Runs a command in the process. One at a time. */
  ask<K extends keyof Commands>(name: K, ...args: Parameters<Commands[K]>): Promise<Awaited<ReturnType<Commands[K]>>> {
    return this.exchange([name, ...args]);
  }

  async stop(): Promise<void> {
    if (this.child.kill('SIGKILL')) await once(this.child, 'exit');
  }

  private exchange<T>(message: object): Promise<T> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => this.child.kill('SIGKILL'), PATIENCE_MS);
      const done = (): void => {
        clearTimeout(timer);
        this.child.off('message', answered).off('exit', ended);
      };
      const answered = ({ value }: { value: T }): void => {
        done();
        resolve(value);
      };
      const ended = (): void => {
        done();
        reject(new Error(`The server "${this.name}" ended, or gave no answer in ${PATIENCE_MS / 1000} s.`));
      };
      this.child.on('message', answered).on('exit', ended);
      this.child.send(message, (error) => error && ended());
    });
  }
}
