import type { RateLimiterAbstract } from 'rate-limiter-flexible';
import type { Limits } from '../protocol/limits';
import type { Narrowing } from '../protocol/narrowing';
import type { ClientCapabilities, Implementation, McpLogLevel } from '../protocol/types';
import type { Awaitable } from '../utils/async';
import type { RecordStore } from './record-store';
import type { StreamCounter } from './stream-counter';
import type { McpTaskStore, TaskQueue } from './task-store';

/** What a 2025-era client settled in its handshake. */
export interface Session {
  readonly id: string;
  /** Who opened it; empty for an anonymous caller. */
  readonly owner: string;
  readonly version: string;
  readonly info: Implementation | undefined;
  readonly capabilities: ClientCapabilities;
  readonly logLevel?: McpLogLevel;
  readonly narrowing?: Narrowing;
}

/** One message on one of a session's streams. */
export interface StreamEvent {
  /** Rises by one along a stream, from 1. */
  readonly seq: number;
  readonly data: string;
  /** Nothing follows it on its stream. */
  readonly last: boolean;
}

/** A reader's place on a stream. */
export interface Following {
  /** The `seq` after which events are delivered. */
  readonly after: number;
  stop(): void;
}

/**
 * Sessions, with their subscriptions and replay buffers. All of a session goes when it is deleted or has been idle for
 * `sessionIdleMs`; a write to a session that is gone does nothing.
 */
export interface SessionStore {
  /** False when `maxSessions` exist. With a `caller`, `'caller'` when they have `maxSessionsPerCaller`. */
  create(session: Session, caller?: string): Awaitable<boolean | 'caller'>;
  /** Restarts the idle time. */
  get(id: string): Awaitable<Session | undefined>;
  setLogLevel(id: string, level: McpLogLevel): Awaitable<void>;
  delete(id: string): Awaitable<void>;

  /**
   * False when the session would hold more than `max` subscriptions. With `data`, the session gets that in place of
   * what is broadcast, and each different `data` is a subscription of its own.
   */
  subscribe(id: string, topic: string, max: number, data?: string): Awaitable<boolean>;
  /** Ends all of a session's subscriptions to a topic. */
  unsubscribe(id: string, topic: string): Awaitable<void>;
  /** Appends `data` to `stream` of each session subscribed to `topic`, at a cost that grows with those alone. */
  broadcast(topic: string, stream: string, data: string): Awaitable<void>;

  /**
   * Buffers an event and hands it to the stream's followers on every replica, in the order of the calls. A stream's
   * only writer gives its own `seq`, so that it need not wait; otherwise the store counts. A session keeps its newest
   * events, within `replayEvents`, `replayBytes` (the newest is always kept) and `replayMs`. Results that newer events
   * push out are kept apart, within the same limits again.
   */
  append(id: string, stream: string, event: { data: string; seq?: number; last?: boolean }): Awaitable<void>;
  /**
   * Delivers the buffered events after `after` (none, when it is undefined) and then each new one, in order and once.
   * Delivery may begin before this returns. Undefined when the session is gone, or when `after` is given and the stream
   * is unknown or has ended at or before it. A stream whose events the store counts is known for the session's life.
   */
  follow(
    id: string,
    stream: string,
    after: number | undefined,
    listener: (event: StreamEvent) => void,
  ): Awaitable<Following | undefined>;
}

/** Carries short messages to the other replicas of one server, at most once. A replica never hears itself. */
export interface Bus {
  publish(message: object): Awaitable<void>;
  /** Sets the one listener. */
  listen(listener: (message: object) => void): void;
}

/** One server's shared state. While it is out of reach, each operation fails fast with `unavailable()`. */
export interface BackendState {
  readonly sessions: SessionStore;
  readonly streams: StreamCounter;
  readonly bus: Bus;
  readonly tasks: McpTaskStore;
  readonly queue: TaskQueue;
  readonly records: RecordStore;
  rateLimiter(name: string, limit: number, windowMs: number): RateLimiterAbstract;
  close(): Promise<void>;
}

/** What a backend is told of the server it serves. */
export interface BackendScope {
  /** The same on every replica of one server, and different between servers. */
  readonly namespace: string;
  readonly limits: Limits;
}

/** Where a server keeps its shared state. `redisBackend()` makes one; the default is in memory. */
export interface McpBackend {
  /** Whether other processes see this state, and so need the same `secret`. */
  readonly shared: boolean;
  /** @internal */
  open(scope: BackendScope): Awaitable<BackendState>;
}
