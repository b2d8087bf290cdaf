import { setTimeout as sleep } from 'node:timers/promises';
import type { INestApplication, LoggerService, ModuleMetadata, NestApplicationOptions } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { afterTest } from './cleanup';

export const PLATFORMS = ['fastify', 'express'] as const;
export type Platform = (typeof PLATFORMS)[number];

/** An app that listens on a free port of loopback. */
export interface RunningApp {
  app: INestApplication;
  origin: string;
  /** The default endpoint. */
  url: string;
  /** What Nest's logger was given at `warn` and above, a line for each call. */
  logs: string[];
}

/** After an abort, `fetch` opens a spare connection and sends nothing on it, which Node's server would wait for. */
export const FORCE_CLOSE = { forceCloseConnections: true };

interface AppOptions extends NestApplicationOptions {
  /** What `main.ts` would do before `listen`. */
  setup?(app: any): unknown;
}

/** The caller closes `app`. One whose boot fails is closed here. */
export async function startApp(
  platform: Platform,
  root: ModuleMetadata,
  options: AppOptions = {},
): Promise<RunningApp> {
  const { setup, ...nestOptions } = options;
  const logs: string[] = [];
  const keep = (...parts: unknown[]) => void logs.push(parts.join(' '));
  const logger: LoggerService = { log() {}, warn: keep, error: keep };
  const module = await Test.createTestingModule(root).setLogger(logger).compile();
  const adapter = platform === 'fastify' ? new FastifyAdapter() : new ExpressAdapter();
  const app = module.createNestApplication(adapter, { logger, ...nestOptions });
  try {
    await setup?.(app);
    await app.listen(0, '127.0.0.1');
  } catch (error) {
    await app.close().catch(() => {});
    throw error;
  }
  const origin = await app.getUrl();
  return { app, origin, url: `${origin}/mcp`, logs };
}

/** An app for one test. It is closed afterwards, unless the test has called `close` itself. */
export async function start(platform: Platform, root: ModuleMetadata, options?: AppOptions) {
  const running = await startApp(platform, root, options);
  let closing: Promise<void> | undefined;
  const close = () => (closing ??= running.app.close());
  afterTest(close);
  return { ...running, close };
}

/** An app for the tests of the enclosing `describe`. Its fields are set before the first test. */
export function useApp(platform: Platform, root: ModuleMetadata, options?: AppOptions): RunningApp {
  const running = {} as RunningApp;
  beforeAll(async () => void Object.assign(running, await startApp(platform, root, options)));
  afterAll(() => running.app?.close());
  return running;
}

/** Waits for a condition, and gives the value that met it. It looks often at first, when most conditions are met. */
export async function until<T>(condition: () => T | Promise<T>, timeoutMs = 45_000): Promise<NonNullable<T>> {
  const deadline = Date.now() + timeoutMs;
  for (let pauseMs = 1; ; pauseMs = Math.min(pauseMs * 2, 20)) {
    const value = await condition();
    if (value) return value;
    if (Date.now() > deadline) throw new Error(`Timed out waiting for ${condition}`);
    await sleep(pauseMs);
  }
}

/** Waits until an assertion neither throws nor gives `false`. If that never happens, its last failure is thrown. */
export async function eventually(assertion: () => unknown): Promise<void> {
  let failure: unknown;
  const holds = async () => {
    try {
      return (await assertion()) !== false;
    } catch (error) {
      failure = error;
    }
  };
  await until(holds).catch(() => Promise.reject(failure ?? new Error(`Never true: ${assertion}`)));
}
