import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { Test } from '@nestjs/testing';
import { getMcpClientToken, type McpClient, McpClientModule, type McpUpstreamOptions } from 'nestjs-mcp-module/client';
import type { Observable } from 'rxjs';
import { freePort } from '../support/redis';

const PRELOAD = ['-r', join(__dirname, 'preload.cjs')];

/** The reference server. Tests use only those of its tools that stay on the machine. */
export const EVERYTHING = join(__dirname, '../../node_modules/@modelcontextprotocol/server-everything/dist/index.js');

const cleanups: (() => unknown)[] = [];

/** Runs after the current test, in reverse order. */
export function afterTest(cleanup: () => unknown): void {
  cleanups.push(cleanup);
}

afterEach(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

/** Waits until an assertion holds. */
export async function eventually(assertion: () => unknown): Promise<void> {
  for (const deadline = Date.now() + 20_000; ; await delay(20)) {
    try {
      return void (await assertion());
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

/** A file that is removed after the test. */
export function tempFile(content = ''): string {
  const dir = mkdtempSync(join(tmpdir(), 'mcp-client-'));
  afterTest(() => rmSync(dir, { recursive: true }));
  writeFileSync(join(dir, 'file'), content);
  return join(dir, 'file');
}

/** All that an Observable emits until the test ends. */
export function collect<T>(source: Observable<T>): T[] {
  const seen: T[] = [];
  const subscription = source.subscribe((value) => seen.push(value));
  afterTest(() => subscription.unsubscribe());
  return seen;
}

export function textOf(result: any): string {
  return result.content.map((block: any) => block.text ?? '').join('\n');
}

/** Boots an app with one upstream, named `up`. Its warnings are kept. */
export async function boot(options: McpUpstreamOptions) {
  const warnings: string[] = [];
  const app = await Test.createTestingModule({
    imports: [McpClientModule.register({ mcpServers: { up: { backoffMs: 20, maxBackoffMs: 200, ...options } } })],
  })
    .setLogger({ log() {}, error() {}, warn: (message) => warnings.push(message) })
    .compile();
  await app.init();
  afterTest(() => app.close());
  return { app, client: app.get<McpClient>(getMcpClientToken('up')), warnings };
}

/** A Node program as a stdio upstream, and the processes that were started for it. */
export function command(args: string[], env = {}) {
  const file = tempFile();
  const started = () => readFileSync(file, 'utf8').split('\n').filter(Boolean).map(Number);
  const alive = () => started().filter(isAlive);
  const options: McpUpstreamOptions = {
    command: process.execPath,
    args: [...PRELOAD, ...args],
    env: { ...env, PID_FILE: file },
    stderr: 'ignore',
  };
  return { options, started, alive, kill: () => alive().forEach((pid) => process.kill(pid, 'SIGKILL')) };
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** A Node program that serves on the loopback port in `PORT`, and can be killed and started again. */
export class HttpProcess {
  url = '';
  private port = 0;
  private child?: ChildProcess;

  constructor(
    private readonly args: string[],
    private readonly path = 'mcp',
    private readonly env = {},
  ) {}

  async start(): Promise<this> {
    this.port ||= await freePort();
    this.url = `http://127.0.0.1:${this.port}/${this.path}`;
    const child = (this.child = spawn(process.execPath, [...PRELOAD, ...this.args], {
      env: { ...this.env, PORT: `${this.port}` },
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    }));
    let output = '';
    child.stderr!.on('data', (chunk) => (output += chunk));
    await new Promise((resolve, reject) => {
      child.once('message', resolve).once('close', () => reject(new Error(`The upstream ended:\n${output}`)));
    });
    return this;
  }

  async kill(): Promise<void> {
    if (this.child?.kill('SIGKILL')) await once(this.child, 'exit');
  }
}

/** The reference server over HTTP, for one test. */
export function everythingOverHttp(transport = 'streamableHttp'): Promise<HttpProcess> {
  const server = new HttpProcess([EVERYTHING, transport], transport === 'sse' ? 'sse' : 'mcp');
  afterTest(() => server.kill());
  return server.start();
}
