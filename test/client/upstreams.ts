import { type ChildProcess, spawn } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Test } from '@nestjs/testing';
import { getMcpClientToken, type McpClient, McpClientModule, type McpUpstreamOptions } from 'nestjs-mcp-module/client';
import type { Observable } from 'rxjs';
import { afterTest, tempDir } from '../support/cleanup';
import { kill } from '../support/processes';
import { freePort } from '../support/sockets';

const PRELOAD = ['-r', join(__dirname, 'preload.cjs')];

/** The reference server. Tests use only those of its tools that stay on the machine. */
export const EVERYTHING = join(__dirname, '../../node_modules/@modelcontextprotocol/server-everything/dist/index.js');

/** A file that is removed after the test. */
export function tempFile(content = ''): string {
  const file = join(tempDir(), 'file');
  writeFileSync(file, content);
  return file;
}

/** All that an Observable emits until the test ends. */
export function collect<T>(source: Observable<T>): T[] {
  const seen: T[] = [];
  const subscription = source.subscribe((value) => seen.push(value));
  afterTest(() => subscription.unsubscribe());
  return seen;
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

  kill(): Promise<void> {
    return kill(this.child);
  }
}

/** The reference server over HTTP, for one test. */
export function everythingOverHttp(transport = 'streamableHttp'): Promise<HttpProcess> {
  const server = new HttpProcess([EVERYTHING, transport], transport === 'sse' ? 'sse' : 'mcp');
  afterTest(() => server.kill());
  return server.start();
}
