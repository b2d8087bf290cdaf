import type { Client, RequestOptions, Tool, Transport } from '@modelcontextprotocol/client';
import type { TasksClientExtension } from '@modelcontextprotocol/client/ext/tasks';
import { Observable, Subject } from 'rxjs';
import { ErrorCode, LONGEST_TIMER_MS, settles } from '../../../mcp/src/internal';
import { McpClientError, messageOf } from '../mcp-client.error';
import type { Settings } from '../settings';
import { classify } from './failure';
import { QUESTIONS, answererOf } from './answerer';
import { sdk } from './sdk';
import { patchTransport } from './patch-transport';
import { createTransport } from './transport';
import { until } from './waiting';

/** The lists that an upstream can change. `resources` covers the templates. */
export const KINDS = ['tools', 'resources', 'prompts'] as const;

/** One of those lists. */
export type Kind = (typeof KINDS)[number];

/** What a connection tells its owner. */
export interface ConnectionEvents {
  changed(kind: Kind): void;
  /** The connection takes no more requests. */
  lost(): void;
  closed(): void;
  warn(this: void, message: string): void;
}

const LISTINGS = {
  tools: async (client, options) => (await client.listTools(undefined, options)).tools,
  resources: async (client, options) => (await client.listResources(undefined, options)).resources,
  templates: async (client, options) => (await client.listResourceTemplates(undefined, options)).resourceTemplates,
  prompts: async (client, options) => (await client.listPrompts(undefined, options)).prompts,
} satisfies Record<string, (client: Client, options: RequestOptions) => Promise<unknown[]>>;

/** The entries of each listing. */
export type Listings = { [K in keyof typeof LISTINGS]: Awaited<ReturnType<(typeof LISTINGS)[K]>> };

const MAX_PAGES = 1000;
const END_SESSION_MS = 1000;

/** One instance of the official client, from its handshake to its close. Its caches end with it. */
export class Connection {
  readonly client: Client;
  readonly tasks: TasksClientExtension;
  private readonly transport: Transport;
  private readonly updates = new Subject<string>();
  private readonly fetches = new Map<keyof Listings, Promise<unknown[]>>();
  private readonly abandoned = new AbortController();
  private tools: Tool[] | undefined;
  private subscribing: Promise<unknown> = Promise.resolve();
  private handshake: Promise<void> | undefined;
  private closing: Promise<void> | undefined;
  private running = 0;
  private retired = false;

  constructor(
    private readonly settings: Settings,
    private readonly events: ConnectionEvents,
  ) {
    const { Client, TasksClientExtension, SseError } = sdk();
    const answerer = answererOf(settings);
    const era = settings.type === 'sse' ? '2025' : settings.era;
    this.tasks = new TasksClientExtension();
    this.transport = createTransport(settings, () => this.retire());
    const client = (this.client = new Client(settings.clientInfo, {
      capabilities: answerer.capabilities,
      extensions: [this.tasks],
      versionNegotiation: { mode: era === '2025' ? 'legacy' : era === '2026' ? { pin: '2026-07-28' } : 'auto' },
      defaultCacheTtlMs: settings.ttlMs,
      listMaxPages: MAX_PAGES,
      openTelemetry: true,
      logger: { warn: (message) => events.warn(messageOf(message)) },
    }));
    client.onclose = () => this.retire();
    // A 2024 session ends with its stream. EventSource would reconnect without a handshake, so this closes instead.
    client.onerror = (error) => void (error instanceof SseError && client.getServerVersion() && this.close());
    for (const [capability, method] of QUESTIONS) {
      if (!answerer.capabilities[capability]) continue;
      client.setRequestHandler(
        method,
        (request, { mcpReq }) =>
          answerer.answer(String(mcpReq.id), request, mcpReq.signal).catch((error: unknown) => {
            // The app's own error is for its log, and not for the upstream.
            events.warn(`Answering its ${method} failed: ${messageOf(error)}`);
            throw new Error(`No answer to ${method}`);
          }) as Promise<never>,
      );
    }
    client.setNotificationHandler('notifications/resources/updated', ({ params }) => this.updates.next(params.uri));
    for (const kind of KINDS) {
      client.setNotificationHandler(`notifications/${kind}/list_changed`, () => {
        this.fetches.clear();
        if (kind === 'tools') this.tools = undefined;
        events.changed(kind);
      });
    }
  }

  /** Whether the upstream speaks 2026-07-28 or later. */
  get modern(): boolean {
    return this.client.getProtocolEra() === 'modern';
  }

  /** Connects, and starts to listen for list changes. */
  async open(): Promise<void> {
    try {
      await this.connect();
      if (this.retired) throw new Error('the connection closed as it opened');
    } catch (cause) {
      const { reason, detail, code, data, status } = this.classify(cause);
      void this.close();
      const refused = reason === 'rejected' && (status === 401 || status === 403);
      throw new McpClientError(this.settings.name, refused ? reason : 'unavailable', detail, {
        cause,
        status,
        ...(refused && { code, data }),
      });
    }
  }

  /** Runs requests. A connection that is lost meanwhile stays open for them, since their streams may still be good. */
  async use<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    this.running++;
    try {
      return await work(this);
    } catch (cause) {
      const error = this.classify(cause);
      // A failing token provider says nothing about the session.
      if (error.reason === 'unavailable' && error !== cause) this.retire();
      throw error;
    } finally {
      if (--this.running === 0 && this.retired) void this.close();
    }
  }

  /** All pages of a listing, from the client's cache while it is fresh. Callers at the same time share one fetch. */
  list<K extends keyof Listings>(
    kind: K,
    signal: AbortSignal,
    timeout = this.settings.timeoutMs,
  ): Promise<Listings[K]> {
    let fetching = this.fetches.get(kind);
    if (!fetching) {
      const current = (): boolean => this.fetches.get(kind) === fetching;
      fetching = LISTINGS[kind](this.client, { timeout: Math.max(timeout, this.settings.timeoutMs) })
        .catch((error: unknown) => {
          // Servers with only fixed resources often have no method for templates.
          if (kind === 'templates' && this.classify(error).code === ErrorCode.methodNotFound) return [];
          throw error;
        })
        .then((entries) => {
          if (kind === 'tools' && current()) this.tools = entries as Tool[];
          return entries;
        })
        .finally(() => current() && this.fetches.delete(kind));
      this.fetches.set(kind, fetching);
    }
    return until(fetching as Promise<Listings[K]>, signal);
  }

  /** A tool as it was last listed. An upstream that refuses to list may still take the call. */
  async tool(name: string, signal: AbortSignal): Promise<Tool | undefined> {
    const named = (tool: Tool): boolean => tool.name === name;
    try {
      return this.tools?.find(named) ?? (await this.list('tools', signal)).find(named);
    } catch (error) {
      if (['rejected', 'invalid'].includes(this.classify(error).reason)) return undefined;
      throw error;
    }
  }

  /** Subscribes to a resource. Emits `false` once the upstream has agreed, and `true` for each update. */
  watch(uri: string): Observable<boolean> {
    const { client, settings } = this;
    const options = { timeout: settings.timeoutMs };
    const subscribe = async (): Promise<() => Promise<unknown>> => {
      if (client.getServerCapabilities()?.resources?.subscribe) {
        if (!this.modern) {
          await client.subscribeResource({ uri }, options);
          return () => client.unsubscribeResource({ uri }, options);
        }
        const stream = await this.listen({ resourceSubscriptions: [uri] });
        if (stream.honoredFilter.resourceSubscriptions?.includes(uri)) return () => stream.close();
        await stream.close();
      }
      throw new McpClientError(settings.name, 'rejected', `it offers no subscription to ${uri}`);
    };
    return new Observable((subscriber) => {
      subscriber.add(this.updates.subscribe((updated) => updated === uri && subscriber.next(true)));
      // These are queued, so that an earlier unsubscribe cannot arrive after this subscribe.
      const subscribed = this.subscribing.then(() => this.use(subscribe));
      subscribed.then(
        () => subscriber.next(false),
        (error: McpClientError) => (error.reason === 'rejected' ? subscriber.error(error) : this.retire()),
      );
      return () => {
        const ended = subscribed.then((unsubscribe) => (this.retired ? undefined : unsubscribe()));
        this.subscribing = Promise.allSettled([this.subscribing, ended]).then(() => undefined);
      };
    });
  }

  /** Ends the session or the child process, and fails what still runs. */
  close(): Promise<void> {
    return (this.closing ??= Promise.resolve().then(async () => {
      const { transport } = this;
      this.retire();
      if (transport instanceof sdk().StreamableHTTPClientTransport) {
        await settles(transport.terminateSession(), END_SESSION_MS);
      }
      await transport.close();
      // Probing the era starts a second process, which has ended only once the handshake has settled.
      if (this.settings.command) await this.handshake?.catch(() => undefined);
      this.abandoned.abort(new Error('the connection closed'));
      this.events.closed();
    }));
  }

  private async connect(): Promise<void> {
    const { client, transport, events } = this;
    const timeout = this.settings.connectTimeoutMs;
    // After a failed handshake the client closes the transport without waiting for the child to exit.
    const close = transport.close.bind(transport);
    let closed: Promise<void> | undefined;
    transport.close = () => (closed ??= Promise.resolve().then(close));

    // The probe and the handshake have a time-out each, but a 2024 stream and an unanswered notification have none.
    const timer = setTimeout(
      () => this.abandoned.abort(new Error('the handshake timed out')),
      Math.min(2 * timeout, LONGEST_TIMER_MS),
    );
    this.handshake = client.connect(transport, { timeout });
    await until(this.handshake, this.abandoned.signal).finally(() => clearTimeout(timer));
    patchTransport(transport, this.modern, events.warn);

    const changing = KINDS.filter((kind) => client.getServerCapabilities()?.[kind]?.listChanged);
    if (!this.modern || !changing.length) return;
    await this.listen(Object.fromEntries(changing.map((kind) => [`${kind}ListChanged`, true]))).catch((cause) => {
      const error = this.classify(cause);
      if (error.reason === 'unavailable') throw error;
      events.warn(`Its list changes will not be heard: ${error.detail}`);
    });
  }

  private async listen(filter: Parameters<Client['listen']>[0]): ReturnType<Client['listen']> {
    const stream = await this.client.listen(filter, { timeout: this.settings.connectTimeoutMs });
    void stream.closed.then((cause) => cause !== 'local' && this.retire());
    return stream;
  }

  private retire(): void {
    if (this.retired) return;
    this.retired = true;
    this.events.lost();
    if (this.running === 0) void this.close();
  }

  private classify(error: unknown): McpClientError {
    return classify(this.settings.name, error, this.transport.sessionId !== undefined);
  }
}
