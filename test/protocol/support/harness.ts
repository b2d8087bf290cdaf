import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { McpModuleOptions } from 'nestjs-mcp-module';
import { type Platform, type RunningApp, startApp } from '../../support/app';
import type { Era } from '../../support/clients';
import { modernRequest, openSession, request, send } from '../../support/wire';
import { Caller, type Transport } from './caller';
import { Journal } from './journal';
import { workshop } from './workshop';

const cleanups: (() => unknown)[] = [];

afterEach(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

/** Runs after the test, the last first. */
export function afterTest(cleanup: () => unknown): void {
  cleanups.push(cleanup);
}

interface Extras {
  providers?: any[];
  setup?(app: any): unknown;
}

/** A workshop for one test. */
export async function serve(
  platform: Platform,
  options: McpModuleOptions = {},
  { providers = [], setup }: Extras = {},
) {
  const root = workshop({ ...options, limits: { shutdownGraceMs: 0, ...options.limits } }, ...providers);
  const running: RunningApp = await startApp(platform, root, { setup });
  let closing: Promise<void> | undefined;
  const close = () => (closing ??= running.app.close());
  afterTest(close);
  const caller = async (era: Era, transport: Transport, headers?: object, url = running.url) => {
    const one = await Caller.to(url, era, transport, { headers });
    afterTest(() => one.channel.close());
    return one;
  };
  return { ...running, close, caller, journal: running.app.get(Journal) };
}

/** A call of a tool that asks for progress and logs, and its headers: in 2025, those of a new session. */
export async function toolCall(url: string, era: Era, name: string, args: object = {}): Promise<[any, object]> {
  const params = { name, arguments: args, _meta: { progressToken: 1, 'io.modelcontextprotocol/logLevel': 'info' } };
  if (era === '2026') return modernRequest('tools/call', params);
  return [request('tools/call', params), (await openSession(url)).headers];
}

/** Starts a call of a tool, and leaves the body unread. */
export async function startCall(url: string, era: Era, name: string, args?: object, headers?: object) {
  const [body, own] = await toolCall(url, era, name, args);
  return send(url, body, { ...own, ...headers });
}

/** A connection that has sent `text`, and reads nothing. */
export async function rawSocket(url: string, text = ''): Promise<Socket> {
  const socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {});
  afterTest(() => socket.destroy());
  await once(socket, 'connect');
  if (text) socket.write(text);
  return socket.pause();
}

/** An HTTP request as text. */
export function httpText(line: string, headers: object, body?: object): string {
  const json = body ? JSON.stringify(body) : '';
  const all = { host: '127.0.0.1', 'content-type': 'application/json', 'content-length': json.length, ...headers };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return `${line} HTTP/1.1\r\n${lines.join('')}\r\n${json}`;
}

/** All that is left to read, once the other side has closed. */
export function readToEnd(socket: Socket): Promise<string> {
  let text = '';
  socket.on('data', (chunk) => (text += chunk)).resume();
  return new Promise((resolve) => (socket.closed ? resolve(text) : socket.once('close', () => resolve(text))));
}
