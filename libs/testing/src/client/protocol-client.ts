import { EventEmitter } from 'node:events';
import {
  type ClientCapabilities,
  Extension,
  type Fields,
  ignore,
  Meta,
  type Question,
} from '../../../mcp/src/internal';
import type { McpTestAnswer, McpTestClientOptions, McpTestNotification } from './types';
import type { ServerMessage, InProcessHttp } from './in-process-http';

const CLIENT = { name: 'mcp-test-client', version: '1.0.0' };
const ALL: ClientCapabilities = { elicitation: { form: {}, url: {} }, sampling: { tools: {} }, roots: {} };

/** The options of one request. */
export interface RequestOptions {
  headers?: Fields;
  signal?: AbortSignal;
}

/** Speaks one era of MCP, and answers the server's questions from a prepared list. Emits `notification`. */
export class ProtocolClient extends EventEmitter {
  readonly stateless: boolean;
  readonly notifications: McpTestNotification[] = [];
  readonly questions: Question[] = [];
  readonly answers: McpTestAnswer[];
  private readonly capabilities: ClientCapabilities;
  private lastId = 0;

  constructor(
    private readonly http: InProcessHttp,
    { era = '2026', answers = [], capabilities = ALL, tasks = true }: McpTestClientOptions,
  ) {
    super();
    if (era !== '2026' && era !== '2025') throw new Error("era must be '2026' or '2025'.");
    this.stateless = era === '2026';
    this.answers = [...answers];
    const extensions = { ...capabilities.extensions, [Extension.tasks]: {} };
    this.capabilities = tasks && this.stateless ? { ...capabilities, extensions } : capabilities;
    http.headers['mcp-protocol-version'] = this.stateless ? '2026-07-28' : '2025-11-25';
  }

  /** Rejects if the endpoint refuses this client. */
  async open(): Promise<void> {
    if (this.stateless) return void (await this.request('server/discover', {}));
    const protocolVersion = this.http.headers['mcp-protocol-version'];
    await this.request('initialize', { protocolVersion, capabilities: this.capabilities, clientInfo: CLIENT });
    await this.send({ method: 'notifications/initialized' });
    await this.request('logging/setLevel', { level: 'debug' });
  }

  /** Makes a request, again with each round of answers, and gives its result. */
  async request(method: string, params: Fields, options: RequestOptions = {}): Promise<Fields> {
    let result = await this.exchange(method, params, options);
    while (result.resultType === 'input_required') {
      const inputResponses = await this.answerAll(result.inputRequests);
      result = await this.exchange(method, { ...params, inputResponses, requestState: result.requestState }, options);
    }
    return result;
  }

  /** Answers each of a result's `inputRequests`, under its key. */
  async answerAll(questions: unknown): Promise<Fields> {
    const asked = Object.entries((questions ?? {}) as Record<string, Question>);
    return Object.fromEntries(
      await Promise.all(asked.map(async ([key, one]) => [key, await this.answer(one)] as const)),
    );
  }

  /** Subscribes to list changes and to these resources, and resolves once the server has agreed. */
  async listen(uris: string[]): Promise<void> {
    let messages: AsyncGenerator<ServerMessage>;
    if (this.stateless) {
      const lists = { toolsListChanged: true, promptsListChanged: true, resourcesListChanged: true };
      messages = await this.post(
        'subscriptions/listen',
        { notifications: { ...lists, resourceSubscriptions: uris } },
        ++this.lastId,
      );
      const { params } = (await messages.next()).value as {
        params: { notifications: { resourceSubscriptions?: string[] } };
      };
      const refused = uris.find((uri) => !params.notifications.resourceSubscriptions?.includes(uri));
      if (refused) throw new Error(`The server refused the subscription to ${refused}: it is unknown or forbidden`);
    } else {
      for (const uri of uris) await this.request('resources/subscribe', { uri });
      messages = await this.http.send('GET');
    }
    this.read(messages).catch(ignore);
  }

  async close(): Promise<void> {
    // The app may have closed first.
    if (this.http.headers['mcp-session-id']) await this.http.send('DELETE').catch(ignore);
    this.http.close();
  }

  private async exchange(method: string, params: Fields, options: RequestOptions): Promise<Fields> {
    const id = ++this.lastId;
    const { signal } = options;
    const stop = new AbortController();
    const cancel = (): void => stop.abort();
    signal?.throwIfAborted();
    signal?.addEventListener('abort', cancel);
    try {
      const result = await this.read(await this.post(method, params, id, { ...options, signal: stop.signal }));
      if (result) return result;
      throw new Error(`The server ended ${method} without a reply`);
    } catch (error) {
      cancel();
      if (!this.stateless)
        await this.send({ method: 'notifications/cancelled', params: { requestId: id } }).catch(ignore);
      throw signal?.aborted ? signal.reason : error;
    } finally {
      signal?.removeEventListener('abort', cancel);
    }
  }

  private post(
    method: string,
    given: Fields,
    id: number,
    { headers, signal }: RequestOptions = {},
  ): ReturnType<InProcessHttp['send']> {
    const requiredMeta = this.stateless && {
      [Meta.version]: this.http.headers['mcp-protocol-version'],
      [Meta.clientInfo]: CLIENT,
      [Meta.capabilities]: this.capabilities,
      [Meta.logLevel]: 'debug',
    };
    const params = { ...given, _meta: { progressToken: id, ...requiredMeta, ...(given._meta as Fields | undefined) } };
    const name = given.name ?? given.uri ?? given.taskId;
    const routing = this.stateless && {
      'mcp-method': method,
      ...(typeof name === 'string' && { 'mcp-name': headerValue(name) }),
    };
    return this.http.send('POST', { id, method, params }, { ...routing, ...headers }, signal);
  }

  private async read(messages: AsyncGenerator<ServerMessage>): Promise<Fields | undefined> {
    for await (const { id, method, params = {}, result } of messages) {
      if (method === undefined) return result;
      if (id !== undefined) {
        await this.send({ id, result: method === 'ping' ? {} : await this.answer({ method, params } as Question) });
      } else {
        this.notifications.push({ method, params });
        this.emit('notification');
      }
    }
    return undefined;
  }

  private async send(message: object): Promise<void> {
    await this.read(await this.http.send('POST', message));
  }

  private async answer(question: Question): Promise<Fields> {
    this.questions.push(question);
    const next = this.answers.shift();
    if (next) return typeof next === 'function' ? next(question) : next;
    const { method, params } = question;
    const about = typeof params.message === 'string' ? ` ${JSON.stringify(params.message)}` : '';
    throw new Error(`The server asked ${method}${about}, and no answer is left. Add one with client.answer(…)`);
  }
}

/** Encodes text for an `Mcp-*` header, in Base64 unless it is plain ASCII. */
export function headerValue(text: string): string {
  return /^[\w:/.-]+$/.test(text) ? text : `=?base64?${Buffer.from(text).toString('base64')}?=`;
}
