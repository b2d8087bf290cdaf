import { McpModule, type McpModuleOptions, McpTasks } from 'nestjs-mcp-module';
import { redisBackend } from 'nestjs-mcp-module/redis';
import { type Platform, startApp, until } from '../support/app';
import { describeRedis, useRedis } from '../support/redis';
import { modern, openSession } from '../support/wire';
import { Bench, Workshop } from './workshop';

/** The 2026 extension, and the tasks of 2025-11-25. */
export const FORMS = ['extension', 'core'] as const;
export type Form = (typeof FORMS)[number];

export const CAPABILITIES = { elicitation: {}, extensions: { 'io.modelcontextprotocol/tasks': {} } };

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
  const started: { close(): Promise<void> }[] = [];
  afterEach(() => Promise.all(started.splice(0).map((one) => one.close())));
  return async (options: McpModuleOptions = {}, extra: Extra = {}) => {
    const { providers = [Workshop], bench = new Bench(), platform = 'fastify' } = extra;
    const limits = { shutdownGraceMs: 0, ...options.limits };
    const root = {
      imports: [McpModule.forRoot({ ...defaults(), ...options, limits })],
      providers: [...providers, { provide: Bench, useValue: bench }],
    };
    const running = await startApp(platform, root, { forceCloseConnections: true });
    let closing: Promise<void> | undefined;
    const close = () => (closing ??= running.app.close());
    started.push({ close });
    return { ...running, bench, close, tasks: running.app.get(McpTasks) };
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

/** A client of one form of tasks, by hand. */
export async function taskClient(form: Form, url: string, headers: object = {}) {
  const session = form === 'core' ? await openSession(url, { capabilities: CAPABILITIES, headers }) : undefined;
  const raw = (method: string, params?: object) =>
    session?.call(method, params) ?? modern(url, method, params, { capabilities: CAPABILITIES, headers });
  const send = async (method: string, params?: object) => (await raw(method, params)).body;
  const call = (name: string, args?: object, task = {}) =>
    send('tools/call', { name, arguments: args, ...(session && { task }) });
  const get = async (taskId: string) => (await send('tasks/get', { taskId })).result;
  const reach = (taskId: string, wanted: string | ((task: any) => unknown), ms?: number) =>
    until(async () => {
      const task = await get(taskId);
      return task && (typeof wanted === 'string' ? task.status === wanted : wanted(task)) && task;
    }, ms);
  return {
    session: session!,
    raw,
    send,
    call,
    get,
    reach,
    /** Gives the id of the new task. */
    async start(name: string, args?: object, task?: object): Promise<string> {
      const body = await call(name, args, task);
      const { taskId } = (session ? body.result?.task : body.result) ?? {};
      if (!taskId) throw new Error(`No task: ${JSON.stringify(body)}`);
      return taskId;
    },
    /** Waits for the end, and gives `{ result }` or `{ error }`. */
    outcome(taskId: string): Promise<any> {
      if (session) return send('tasks/result', { taskId });
      return reach(taskId, ({ status }) => status !== 'working' && status !== 'input_required');
    },
  };
}

/** The id of the task that a handler has left to outside work. */
export async function outsourced(bench: Bench): Promise<string> {
  return (await until(() => bench.events.find((event) => event.startsWith('outsourced ')))).split(' ')[1];
}
