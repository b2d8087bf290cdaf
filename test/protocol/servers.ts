import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import type { McpModuleOptions } from 'nestjs-mcp-module';
import { type Platform, PLATFORMS, type RunningApp, start, useApp } from '../support/app';
import { Caller, type CallerOptions } from '../support/caller';
import { NETWORK, StdioChannel, type Transport } from '../support/channels';
import { afterTest } from '../support/cleanup';
import { type Era, ERAS } from '../support/clients';
import { fromSource, spawnNode } from '../support/processes';
import { modernRequest, openSession, request, send } from '../support/wire';
import { Journal } from './journal';
import { workshop } from './workshop';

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
  const running = await start(platform, root, { setup });
  const caller = (era: Era, transport: Transport, headers?: object, url = running.url) =>
    Caller.to(url, era, transport, { headers });
  return { ...running, caller, journal: running.app.get(Journal) };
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

/** The arguments of `node` that serve the workshop on stdio. */
export function stdioArgs(options: object = {}): string[] {
  return fromSource(join(__dirname, 'stdio-main.ts'), JSON.stringify(options));
}

/** One way to reach the workshop. `caller` and `tag` are fresh for each test, but for the process of stdio. */
export interface Route {
  era: Era;
  transport: Transport;
  caller: Caller;
  tag: string;
  /** Another client of the same app, or on stdio of another process. */
  another(options?: CallerOptions): Promise<Caller>;
}

/** Declares `tests` for each era, on each transport of each adapter and on stdio. */
export function describeRoutes(tests: (route: Route) => void): void {
  const onTransport = (transport: Transport, app?: RunningApp) =>
    describe.each(ERAS)(`${transport}, %s`, (era) => {
      const another = (options?: CallerOptions) => {
        if (app) return Caller.to(app.url, era, transport, options);
        const channel = new StdioChannel(spawnNode(stdioArgs()));
        afterTest(() => channel.close());
        return Caller.over(era, channel, options);
      };
      const route = { era, transport, another } as Route;
      if (!app) {
        // The process starts outside the tests, so that a slow start takes none of their time.
        let channel: StdioChannel;
        beforeAll(async () => {
          channel = new StdioChannel(spawnNode(stdioArgs()));
          route.caller = await Caller.over(era, channel);
        }, 120_000);
        afterAll(() => channel.close());
      }
      beforeEach(async () => {
        route.tag = randomUUID();
        if (app) route.caller = await another();
        Object.assign(route.caller, { messages: [], rounds: [], respond: () => undefined });
      });
      tests(route);
    });

  describe.each(PLATFORMS)('on %s', (platform) => {
    const app = useApp(platform, workshop({ limits: { shutdownGraceMs: 0 } }));
    for (const transport of NETWORK) onTransport(transport, app);
  });
  onTransport('stdio');
}
