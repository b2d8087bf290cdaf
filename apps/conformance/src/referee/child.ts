import { type ChildProcess, spawn } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { stripVTControlCharacters } from 'node:util';

const STOP_MS = 15_000;
const running = new Set<Child>();

process.on('exit', () => running.forEach((child) => child.signal('SIGKILL')));

/** A process that does not outlive this one. */
export class Child {
  /** Standard output and error so far. */
  output = '';
  /** The exit code, or null after a signal or a failure to start. */
  readonly ended: Promise<number | null>;
  private readonly process: ChildProcess;

  constructor(
    readonly name: string,
    [command, ...args]: string[],
    env: NodeJS.ProcessEnv = {},
  ) {
    // A group of its own, so that a signal also reaches whatever it starts.
    this.process = spawn(command, args, {
      env: { ...process.env, ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
      detached: true,
    });
    running.add(this);
    for (const stream of [this.process.stdout, this.process.stderr]) {
      stream?.setEncoding('utf8').on('data', (chunk: string) => (this.output += stripVTControlCharacters(chunk)));
    }
    this.process.on('error', (error) => (this.output += `${error.message}\n`));
    this.ended = new Promise((resolve) => {
      this.process.on('close', (code) => {
        running.delete(this);
        resolve(code);
      });
    });
  }

  get alive(): boolean {
    return running.has(this);
  }

  /** Waits until the output matches. */
  async prints(pattern: RegExp, withinMs = 60_000): Promise<RegExpExecArray> {
    for (const deadline = Date.now() + withinMs; ; await sleep(25)) {
      const match = pattern.exec(this.output);
      if (match) return match;
      if (!this.alive) throw new Error(`${this.name} ended before it was ready:\n${this.output}`);
      if (Date.now() > deadline) throw new Error(`${this.name} was not ready in ${withinMs} ms:\n${this.output}`);
    }
  }

  /** Waits for the end. False if that took too long and the process had to be killed. */
  async endsWithin(ms: number): Promise<boolean> {
    const inTime = await Promise.race([this.ended.then(() => true), sleep(ms, false, { ref: false })]);
    this.signal('SIGKILL');
    await this.ended;
    return inTime;
  }

  /** Asks the process to end. False if it had to be killed. */
  stop(): Promise<boolean> {
    this.signal('SIGTERM');
    return this.endsWithin(STOP_MS);
  }

  signal(signal: NodeJS.Signals): void {
    try {
      if (this.alive && this.process.pid) process.kill(-this.process.pid, signal);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
    }
  }
}
