import { setMaxListeners } from 'node:events';
import { Logger } from '@nestjs/common';
import { BehaviorSubject, filter, Observable, Subject } from 'rxjs';
import { LONGEST_TIMER_MS } from '../../../mcp/src/internal';
import type { McpRequestOptions } from '../call/call-options';
import { McpClientError } from '../mcp-client.error';
import type { Settings } from '../settings';
import { Connection } from './connection';
import { type Kind, KINDS, type Listing, type Listings } from './lists';
import { backoff, pause, until } from './waiting';

const MAX_WARNINGS = 1000;

/** When a failed request is tried again. One that did not reach the upstream always is. */
export interface Retry {
  /** Whether it is safe after the request may have run. */
  repeatable(): boolean;
  /** Retries until the signal aborts, however many `retries` are allowed. */
  untilTimeout?: boolean;
}

/** Keeps the one shared connection to an upstream: opens it on first use, and again, with backoff, once it is lost. */
export class Upstream {
  /** Each connection that opens. While anyone subscribes, a lost one is replaced without waiting for a request. */
  readonly connections: Observable<Connection>;
  readonly changes = new Subject<Kind>();
  private readonly logger: Logger;
  private readonly current = new BehaviorSubject<Connection | undefined>(undefined);
  private readonly unclosed = new Set<Connection>();
  private readonly warnings = new Set<string>();
  private readonly stop = new AbortController();
  private opening: Promise<Connection> | undefined;
  private failedToOpen = false;
  private failures = 0;
  private notBefore = 0;

  constructor(readonly settings: Settings) {
    this.logger = new Logger(`McpClient:${settings.name}`);
    setMaxListeners(0, this.stop.signal);
    this.connections = new Observable((subscriber) => {
      const subscription = this.current.pipe(filter(Boolean)).subscribe(subscriber);
      this.keepOpen();
      return subscription;
    });
  }

  /** Gives `work` a signal that aborts on the caller's signal, the time-out or shutdown, and throws its reason. */
  async withSignal<T>(options: McpRequestOptions, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const { name } = this.settings;
    const { signal: callers, timeoutMs = this.settings.timeoutMs } = options;
    if (!(timeoutMs > 0)) throw new RangeError(`timeoutMs must be a positive number, but is ${timeoutMs}.`);
    callers?.throwIfAborted();
    this.stop.signal.throwIfAborted();
    const controller = new AbortController();
    const cancel = (): void => controller.abort(callers?.reason);
    const shutDown = (): void => controller.abort(new McpClientError(name, 'interrupted', 'the app is shutting down'));
    const expire = (): void => controller.abort(new McpClientError(name, 'timeout', `no answer in ${timeoutMs} ms`));
    const timer = setTimeout(expire, Math.min(timeoutMs, LONGEST_TIMER_MS));
    callers?.addEventListener('abort', cancel);
    this.stop.signal.addEventListener('abort', shutDown);
    try {
      return await work(controller.signal);
    } catch (error) {
      throw controller.signal.aborted ? controller.signal.reason : error;
    } finally {
      clearTimeout(timer);
      callers?.removeEventListener('abort', cancel);
      this.stop.signal.removeEventListener('abort', shutDown);
    }
  }

  /** Runs `work` on the connection, and again where that is safe. */
  async send<T>(
    signal: AbortSignal,
    work: (connection: Connection) => Promise<T>,
    retry: Retry = { repeatable: () => true },
  ): Promise<T> {
    let interruption: McpClientError | undefined;
    for (let tries = 0; ; tries++) {
      let connection: Connection | undefined;
      try {
        connection = this.current.value ?? (await until(this.open(), signal));
        return await connection.use(work);
      } catch (error) {
        signal.throwIfAborted();
        if (!(error instanceof McpClientError)) throw error;
        if (error.reason === 'interrupted') interruption = error;
        else if (error.reason !== 'unavailable') throw error;
        const safe = error.reason === 'unavailable' || retry.repeatable();
        // An upstream that was down from the start fails the request at once.
        const worthwhile = retry.untilTimeout || (tries < this.settings.retries && (connection || tries > 0));
        if (!safe || !worthwhile) throw interruption ?? error;
        // Opening a connection has its own backoff.
        if (this.current.value) await pause(backoff(tries, this.settings), signal);
      }
    }
  }

  /** All pages of a list. Its entries are shared, and must not be changed. */
  list<K extends keyof Listings>(list: K, options: McpRequestOptions = {}): Promise<Listing<Listings[K]>> {
    return this.withSignal(options, (signal) =>
      this.send(signal, ({ lists }) => lists.get(list, signal, options.timeoutMs)),
    );
  }

  /** Sends a request whose outcome is ignored, such as a task's cancellation. */
  sendInBackground(work: (connection: Connection) => Promise<unknown>): void {
    const signal = AbortSignal.timeout(this.settings.connectTimeoutMs);
    this.send(signal, work).catch(() => undefined);
  }

  /** Whether the app is shutting down. */
  get closed(): boolean {
    return this.stop.signal.aborted;
  }

  /** Whether the last try to connect failed. */
  get down(): boolean {
    return this.failedToOpen;
  }

  /** Logs a problem once, however often it is met. */
  warn(message: string): void {
    if (this.closed || this.warnings.has(message)) return;
    if (this.warnings.size >= MAX_WARNINGS) this.warnings.clear();
    this.warnings.add(message);
    this.logger.warn(message.replace(/\p{Cc}+/gu, ' ').slice(0, 1000));
  }

  /** Fails what runs, completes the Observables and closes every connection, for good. */
  async close(): Promise<void> {
    this.stop.abort(new McpClientError(this.settings.name, 'unavailable', 'the app has shut down'));
    this.current.next(undefined);
    this.current.complete();
    this.changes.complete();
    await Promise.all([...this.unclosed].map((connection) => connection.close()));
  }

  private open(): Promise<Connection> {
    return (this.opening ??= this.connect().finally(() => {
      this.opening = undefined;
      this.keepOpen();
    }));
  }

  private keepOpen(): void {
    if (this.current.observed && !this.current.value && !this.closed) this.open().catch(() => undefined);
  }

  private async connect(): Promise<Connection> {
    await pause(this.notBefore - performance.now(), this.stop.signal);
    this.stop.signal.throwIfAborted();
    const again = this.notBefore > 0;
    let openedAt = 0;
    const connection: Connection = new Connection(this.settings, {
      changed: (kind) => this.changes.next(kind),
      warn: (message) => this.warn(message),
      closed: () => this.unclosed.delete(connection),
      lost: () => {
        if (this.current.value !== connection) return;
        this.warn('The connection was lost');
        // The backoff is reset only after a connection that lasted. An upstream that crashes at once must not restart in a loop.
        this.delayReconnect(performance.now() - openedAt > this.settings.maxBackoffMs ? 0 : this.failures + 1);
        this.current.next(undefined);
        this.keepOpen();
      },
    });
    this.unclosed.add(connection);
    try {
      await connection.open();
    } catch (error) {
      this.failedToOpen = true;
      this.delayReconnect(this.failures + 1);
      this.warn((error as McpClientError).message);
      throw error;
    }
    this.stop.signal.throwIfAborted();
    openedAt = performance.now();
    this.failedToOpen = false;
    this.warnings.clear();
    this.current.next(connection);
    if (again) for (const kind of KINDS) this.changes.next(kind);
    return connection;
  }

  private delayReconnect(failures: number): void {
    this.failures = failures;
    this.notBefore = performance.now() + backoff(failures, this.settings);
  }
}
