import { until } from './app';
import { type Channel, HttpChannel, open, type Transport } from './channels';
import type { Era } from './clients';
import { modernRequest, request } from './wire';

export const ALL_CAPABILITIES = { elicitation: { form: {}, url: {} }, sampling: {}, roots: { listChanged: true } };

export interface CallerOptions {
  headers?: object;
  capabilities?: object;
}

/** A client by hand, the same in both eras and on every transport, that keeps all it receives in order. */
export class Caller {
  messages: any[] = [];
  /** Answers a question or a ping: with a result, with an `Error`, or not at all. */
  respond: (question: any) => unknown = () => undefined;
  /** The keys of the questions in each round of a 2026 call. */
  rounds: string[][] = [];

  private constructor(
    readonly era: Era,
    readonly channel: Channel,
    private readonly capabilities: object,
  ) {}

  static async over(era: Era, channel: Channel, options: CallerOptions = {}) {
    const { capabilities = ALL_CAPABILITIES } = options;
    const caller = new Caller(era, channel, capabilities);
    channel.onMessage = (message) => void caller.receive(message);
    if (era === '2026') await caller.request('server/discover');
    else {
      const clientInfo = { name: 'by-hand', version: '1.0.0' };
      await caller.request('initialize', { protocolVersion: '2025-11-25', capabilities, clientInfo });
      await caller.write({ jsonrpc: '2.0', method: 'notifications/initialized' });
      await caller.http?.follow();
    }
    caller.messages = [];
    return caller;
  }

  /** A caller that is closed after the test. */
  static async to(url: string, era: Era, transport: Transport, options: CallerOptions = {}) {
    return Caller.over(era, await open(transport, transport === 'sse' ? `${url}/sse` : url, options.headers), options);
  }

  /** The channel, if each request has a response of its own. */
  get http(): HttpChannel | undefined {
    return this.channel instanceof HttpChannel ? this.channel : undefined;
  }

  /** Whether the server has ended the connection, or every response. */
  get ended(): boolean {
    return this.http ? this.http.pending === 0 : this.channel.closed;
  }

  /** Sends a message. A broken connection is no error here, since many tests break it. */
  async write(message: object, headers?: object) {
    await this.channel.send(message, this.http && headers).catch(() => {});
  }

  /** Sends a request, and gives its id. */
  start(method: string, params: object = {}, id?: unknown) {
    const [message, headers] =
      this.era === '2026' ? modernRequest(method, params, this.capabilities) : [request(method, params), {}];
    message.id = id ?? message.id;
    void this.write(message, headers);
    return message.id;
  }

  /** Starts a call of a tool that asks for progress. */
  startTool(name: string, args: object = {}, id?: unknown) {
    return this.start('tools/call', { name, arguments: args, _meta: { progressToken: 'token' } }, id);
  }

  notify(method: string, params?: object) {
    void this.write({ jsonrpc: '2.0', method, params });
  }

  /** By the rule of the era and the transport. */
  cancel(requestId: unknown) {
    if (this.era === '2026' && this.http) this.http.abort(requestId);
    else this.notify('notifications/cancelled', { requestId });
  }

  replied(id: unknown) {
    return this.messages.find((message) => message.id === id && !message.method);
  }

  async reply(id: unknown): Promise<any> {
    return this.replied(id) ?? this.channel.next((message) => message.id === id && !message.method);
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

  /** What the app has noted under a tag, if it has a method `test/journal`. */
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
    if (answer !== undefined) await this.write({ jsonrpc: '2.0', id: message.id, ...outcome });
  }
}

/** The text in the reply to a tool call, prompt or read. */
export function said({ result, error }: any): string {
  if (error) throw new Error(error.message);
  return (result.content?.[0] ?? result.contents?.[0] ?? result.messages[0].content).text;
}
