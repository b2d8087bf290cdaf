import type { Client, Transport } from '@modelcontextprotocol/client';
import type { TasksClientExtension } from '@modelcontextprotocol/client/ext/tasks';
import { Observable, Subject } from 'rxjs';
import { APP_MIME_TYPE, Extension, LONGEST_TIMER_MS, Meta, settles } from '../../../mcp/src/internal';
import { McpClientError, messageOf } from '../mcp-client.error';
import type { Settings } from '../settings';
import { answererOf, answerRequests } from './answerer';
import { classify } from './failure';
import { type Kind, KINDS, Lists } from './lists';
import { patchTransport } from './patch-transport';
import { sdk } from './sdk';
import { createTransport } from './transport';
import { updateFor } from './uris';
import { until } from './waiting';

/** What a connection tells its owner. */
export interface ConnectionEvents {
  changed(kind: Kind): void;
  /** The connection takes no more requests. */
  lost(): void;
  closed(): void;
  warn(this: void, message: string): void;
}

const MAX_PAGES = 1000;
const END_SESSION_MS = 1000;

/** One instance of the official client, from its handshake to its close. Its caches end with it. */
export class Connection {
  readonly client: Client;
  readonly tasks: TasksClientExtension;
  readonly lists: Lists;
  private readonly transport: Transport;
  private readonly updates = new Subject<{ uri: string; subscriptionId: unknown }>();
  private readonly subscriptionIds = new Map<string, unknown>();
  private readonly announced = new Set<Kind>();
  private readonly abandoned = new AbortController();
  private discoveredAt = 0;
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
    this.lists = new Lists(this, settings);
    this.transport = createTransport(settings, () => this.retire());
    const client = (this.client = new Client(settings.clientInfo, {
      capabilities: {
        ...answerer.capabilities,
        ...(settings.mountsApps && { extensions: { [Extension.ui]: { mimeTypes: [APP_MIME_TYPE] } } }),
      },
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
    answerRequests(client, answerer, events.warn);
    client.setNotificationHandler('notifications/resources/updated', ({ params }) =>
      this.updates.next({ uri: params.uri, subscriptionId: params._meta?.[Meta.subscription] }),
    );
    for (const kind of KINDS) {
      client.setNotificationHandler(`notifications/${kind}/list_changed`, () => {
        this.lists.invalidate(kind);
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

  /** Whether a change to a list would be announced. A 2025 HTTP upstream without a session has no way to do that. */
  announces(kind: Kind): boolean {
    if (this.modern) return this.announced.has(kind);
    const hasNoSession = this.transport instanceof sdk().StreamableHTTPClientTransport && !this.transport.sessionId;
    return !hasNoSession && this.client.getServerCapabilities()?.[kind]?.listChanged === true;
  }

  /** A 2026 upstream may begin to offer a list at any time, so a `server/discover` without it counts only for its `ttlMs`. */
  async rediscover(kind: Kind): Promise<void> {
    const { client } = this;
    const known = client.getServerCapabilities();
    const ttlMs = Number(client.getDiscoverResult()?.ttlMs) || 0;
    if (!this.modern || !known || known[kind] || performance.now() < this.discoveredAt + ttlMs) return;
    const { capabilities } = await client.discover({ timeout: this.settings.connectTimeoutMs });
    this.discoveredAt = performance.now();
    const added = KINDS.filter((one) => !known[one] && capabilities[one]);
    // The official client has no other way to learn new capabilities.
    Object.assign(known, capabilities);
    await this.listenToLists(added);
  }

  /** Subscribes to a resource. Emits `undefined` once the upstream has agreed, and then the URI of each update. */
  watch(uri: string): Observable<string | undefined> {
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
      const updates = this.updates.subscribe(({ uri: updated, subscriptionId }) => {
        const isOurs = subscriptionId === undefined || subscriptionId === this.subscriptionIds.get(uri);
        const reported = isOurs && updateFor(uri, updated);
        if (reported) subscriber.next(reported);
      });
      // These are queued, so that an earlier unsubscribe cannot arrive after this subscribe.
      const subscribed = this.subscribing.then(() => this.use(subscribe));
      subscribed.then(
        () => subscriber.next(undefined),
        (error: McpClientError) => (error.reason === 'rejected' ? subscriber.error(error) : this.retire()),
      );
      return () => {
        updates.unsubscribe();
        const ended = subscribed
          .finally(() => this.subscriptionIds.delete(uri))
          .then((unsubscribe) => (this.retired ? undefined : unsubscribe()));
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

  /** An error of the official client as an `McpClientError`. */
  classify(error: unknown): McpClientError {
    return classify(this.settings.name, error, this.transport.sessionId !== undefined);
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
    this.discoveredAt = performance.now();
    patchTransport(transport, this.modern, {
      pageReceived: (list, ttlMs) => this.lists.pageReceived(list, ttlMs),
      listening: (uri, id) => this.subscriptionIds.set(uri, id),
      warn: events.warn,
    });
    if (this.modern) await this.listenToLists(KINDS);
  }

  private async listenToLists(kinds: readonly Kind[]): Promise<void> {
    const changing = kinds.filter((kind) => this.client.getServerCapabilities()?.[kind]?.listChanged);
    if (!changing.length) return;
    try {
      const stream = await this.listen(Object.fromEntries(changing.map((kind) => [`${kind}ListChanged`, true])));
      for (const kind of changing) if (stream.honoredFilter[`${kind}ListChanged`]) this.announced.add(kind);
    } catch (cause) {
      const error = this.classify(cause);
      if (error.reason === 'unavailable') throw error;
      this.events.warn(`Its list changes will not be heard: ${error.detail}`);
    }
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
}
