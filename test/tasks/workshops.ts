import { McpModule, type McpModuleOptions, McpTasks } from 'nestjs-mcp-module';
import { redisBackend } from 'nestjs-mcp-module/redis';
import { FORCE_CLOSE, type Platform, start, until } from '../support/app';
import { describeRedis, useRedis } from '../support/redis';
import { Bench, Workshop } from './workshop';

export const accept = (count: unknown) => ({ action: 'accept', content: { count } });

/** Takes any token for the name of a user, who may `work` unless it ends in `guest`. */
export const AUTH = {
  verify: (token: string) => ({ id: token.split('.')[0], scopes: token.endsWith('guest') ? [] : ['work'], token }),
};
export const as = (token: string) => ({ authorization: `Bearer ${token}` });

interface Extra {
  providers?: any[];
  bench?: Bench;
  platform?: Platform;
}

/** Gives a function that starts workshops. They are closed after each test. */
export function useWorkshops(defaults: () => McpModuleOptions = () => ({})) {
  return async (options: McpModuleOptions = {}, extra: Extra = {}) => {
    const { providers = [Workshop], bench = new Bench(), platform = 'fastify' } = extra;
    const limits = { shutdownGraceMs: 0, ...options.limits };
    const root = {
      imports: [McpModule.forRoot({ ...defaults(), ...options, limits })],
      providers: [...providers, { provide: Bench, useValue: bench }],
    };
    const running = await start(platform, root, FORCE_CLOSE);
    return { ...running, bench, tasks: running.app.get(McpTasks) };
  };
}

export type StartWorkshop = ReturnType<typeof useWorkshops>;

/** Runs a suite on the default backend, and on Redis. */
export function describeBackends(name: string, suite: (start: StartWorkshop) => void): void {
  describe(`${name}, in memory`, () => suite(useWorkshops()));
  describeRedis(`${name}, on Redis`, () => {
    const redis = useRedis();
    suite(useWorkshops(() => ({ secret: 's', backend: redisBackend({ url: redis.url, prefix: redis.prefix() }) })));
  });
}

/** The id of the task that a handler has left to outside work. */
export async function outsourced(bench: Bench): Promise<string> {
  return (await until(() => bench.events.find((event) => event.startsWith('outsourced ')))).split(' ')[1];
}
