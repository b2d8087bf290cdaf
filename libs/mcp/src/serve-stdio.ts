import type {
  DynamicModule,
  INestApplication,
  INestApplicationContext,
  NestApplicationOptions,
  Type,
} from '@nestjs/common';
import { type AbstractHttpAdapter, ModulesContainer, NestFactory } from '@nestjs/core';
import { McpHost } from './mcp-host';
import { claimStdout, serveLines } from './transports/stdio';

/** The options of `serveStdio`. */
export interface McpStdioOptions extends Pick<NestApplicationOptions, 'logger'> {
  /** The `name` of the server, in an app that has several. */
  server?: string;
  /** For routes that are tools. It never listens. Default: Express's if that is installed, then Fastify's, then none. */
  adapter?: AbstractHttpAdapter;
  /** Does what `main.ts` does before `listen`, such as `useGlobalGuards`. */
  setup?(app: INestApplication): unknown;
}

/** The last replies may take until the end of the grace time to reach the client, and at least this long. */
const FLUSH_MS = 2000;

/**
 * Starts an app and serves it on standard input and output. All else that the process prints goes to standard error.
 * When the input closes, running calls get their grace time, the app is closed and the process ends.
 */
export async function serveStdio(
  root: Type | DynamicModule,
  options: McpStdioOptions = {},
): Promise<INestApplicationContext> {
  const output = claimStdout();
  const { logger, adapter = installedAdapter() } = options;
  const settings = logger === undefined ? {} : { logger };
  if (options.setup && !adapter) throw new Error('serveStdio: setup needs @nestjs/platform-express or -fastify.');
  const app = await (adapter
    ? NestFactory.create(root, adapter, settings)
    : NestFactory.createApplicationContext(root, settings));
  await options.setup?.(app as INestApplication);
  await app.init();

  let host: McpHost;
  try {
    host = McpHost.named(app.get(ModulesContainer), options.server);
  } catch (error) {
    await app.close();
    throw error;
  }

  void serveLines(host.server, process.stdin, output).then(async (stillReads) => {
    const deadline = stillReads ? Date.now() + host.settings.limits.shutdownGraceMs : 0;
    await host.stopWorking();
    await app.close();
    // The app's own timers and pools may outlive its closing.
    output.write('', () => process.exit());
    setTimeout(() => process.exit(), Math.max(FLUSH_MS, deadline - Date.now()));
  });
  return app;
}

/* eslint-disable @typescript-eslint/no-require-imports -- the app's choice, and perhaps not installed */
/** A bundler follows a path only if it is literal, and lets the package be absent only if it is required in a `try`. */
function installedAdapter(): AbstractHttpAdapter | undefined {
  type Adapters = Record<string, Type<AbstractHttpAdapter>>;
  try {
    return new (require('@nestjs/platform-express') as Adapters).ExpressAdapter();
  } catch (error) {
    if (!isAbsent(error)) throw error;
  }
  try {
    return new (require('@nestjs/platform-fastify') as Adapters).FastifyAdapter();
  } catch (error) {
    if (!isAbsent(error)) throw error;
  }
  return undefined;
}

function isAbsent(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'MODULE_NOT_FOUND';
}
