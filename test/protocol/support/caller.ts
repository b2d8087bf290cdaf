import { randomUUID } from 'node:crypto';
import { PLATFORMS, type RunningApp, until, useApp } from '../../support/app';
import { type Era, ERAS } from '../../support/clients';
import { modernRequest, request } from '../../support/wire';
import {
  type Channel,
  httpChannel,
  type Receive,
  socketChannel,
  spawnWorkshop,
  sseChannel,
  stdioChannel,
} from './channels';
import { workshop } from './workshop';

export const ALL_CAPABILITIES = { elicitation: { form: {}, url: {} }, sampling: {}, roots: { listChanged: true } };
export const NETWORK = ['http', 'sse', 'websocket'] as const;
export type Transport = (typeof NETWORK)[number] | 'stdio';

interface CallerOptions {
  headers?: object;
  capabilities?: object;
}

/** A client by hand, the same in both eras and on every transport, that keeps all it receives in order. */
export class Caller {
  messages: any[] = [];
  channel!: Channel;
  /** Answers a question or a ping: with a result, with an `Error`, or not at all. */
  respond: (question: any) => unknown = () => undefined;
  /** The keys of the questions in each round of a 2026 call. */
  rounds: string[][] = [];

  private constructor(
    readonly era: Era,
    private readonly capabilities: object,
  ) {}

  static async over(era: Era, open: (receive: Receive) => Channel | Promise<Channel>, options: CallerOptions = {}) {
    const { capabilities = ALL_CAPABILITIES } = options;
    const caller = new Caller(era, capabilities);
    caller.channel = await open((message) => void caller.receive(message));
    if (era === '2026') await caller.request('server/discover');
    else {
      const clientInfo = { name: 'by-hand', version: '1.0.0' };
      await caller.request('initialize', { protocolVersion: '2025-11-25', capabilities, clientInfo });
      caller.notify('notifications/initialized');
      await caller.channel.follow?.();
    }
    caller.messages = [];
    return caller;
  }

  static to(url: string, era: Era, transport: Transport, options: CallerOptions = {}) {
    const open = { http: httpChannel, sse: sseChannel, websocket: socketChannel }[transport as 'sse'];
    return Caller.over(era, (receive) => open(url, options.headers ?? {}, receive), options);
  }

  /** Sends a request, and gives its id. */
  start(method: string, params: object = {}, id?: unknown) {
    const [message, headers] =
      this.era === '2026' ? modernRequest(method, params, this.capabilities) : [request(method, params), {}];
    message.id = id ?? message.id;
    this.channel.write(message, headers);
    return message.id;
  }

  /** Starts a call of a tool that asks for progress. */
  startTool(name: string, args: object = {}, id?: unknown) {
    return this.start('tools/call', { name, arguments: args, _meta: { progressToken: 'token' } }, id);
  }

  notify(method: string, params?: object) {
    this.channel.write({ jsonrpc: '2.0', method, params }, {});
  }

  /** By the rule of the era and the transport. */
  cancel(requestId: unknown) {
    if (this.era === '2026' && this.channel.abort) this.channel.abort(requestId);
    else this.notify('notifications/cancelled', { requestId });
  }

  replied(id: unknown) {
    return this.messages.find((message) => message.id === id && !message.method);
  }

  reply(id: unknown): Promise<any> {
    return until(() => this.replied(id));
  }

  /** The final reply, after as many rounds as it takes. */
  async request(method: string, params: object = {}): Promise<any> {
    const reply = await this.reply(this.start(method, params));
    const { inputRequests, requestState } = reply.result ?? {};
    if (!inputRequests) return reply;
    this.rounds.push(Object.keys(inputRequests));
    const answers = Object.entries(inputRequests).map(async ([key, question]) => [key, await this.respond(question)]);
    return this.request(method, {
      ...params,
      requestState,
      inputResponses: Object.fromEntries(await Promise.all(answers)),
    });
  }

  call(name: string, args: object = {}, _meta: object = { progressToken: 'token' }) {
    return this.request('tools/call', { name, arguments: args, _meta });
  }

  /** The `params` of each message of a method so far. */
  heard(method: string): any[] {
    return this.messages.filter((message) => message.method === method).map(({ params }) => params);
  }

  async journal(tag: string): Promise<string[]> {
    return (await this.request('test/journal', { tag })).result.entries;
  }

  /** Waits for an entry that starts so. */
  noted(tag: string, start: string): Promise<string> {
    return until(async () => (await this.journal(tag)).find((entry) => entry.startsWith(start)));
  }

  private async receive(message: any) {
    this.messages.push(message);
    if (!message.method || message.id === undefined) return;
    const answer = await this.respond(message);
    const outcome = answer instanceof Error ? { error: { code: -1, message: answer.message } } : { result: answer };
    if (answer !== undefined) this.channel.write({ jsonrpc: '2.0', id: message.id, ...outcome }, {});
  }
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
      const others: Caller[] = [];
      const open = (options?: CallerOptions) =>
        app
          ? Caller.to(app.url, era, transport, options)
          : Caller.over(era, (receive) => stdioChannel(spawnWorkshop(), receive), options);
      const another = async (options?: CallerOptions) => others[others.push(await open(options)) - 1];
      const route = { era, transport, another } as Route;
      beforeEach(async () => {
        route.tag = randomUUID();
        route.caller = app ? await another() : (route.caller ?? (await open()));
        Object.assign(route.caller, { messages: [], rounds: [], respond: () => undefined });
      });
      afterEach(() => Promise.all(others.splice(0).map(({ channel }) => channel.close())));
      afterAll(() => route.caller?.channel.close());
      tests(route);
    });

  describe.each(PLATFORMS)('on %s', (platform) => {
    const app = useApp(platform, workshop({ limits: { shutdownGraceMs: 0 } }));
    for (const transport of NETWORK) onTransport(transport, app);
  });
  onTransport('stdio');
}

/** The text in the reply to a tool call, prompt or read. */
export function said({ result, error }: any): string {
  if (error) throw new Error(error.message);
  return (result.content?.[0] ?? result.contents?.[0] ?? result.messages[0].content).text;
}
