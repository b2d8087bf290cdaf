import { LONGEST_TIMER_MS } from '../utils/async';

/** Every bound on what a client can make the server do or hold. A refusal names the one that was passed. */
export interface Limits {
  /** Bytes in one message, on every transport. Default 4 MiB. */
  maxMessageBytes: number;
  /** Levels of nesting in one message. Default 64. */
  maxDepth: number;
  /** Objects, arrays and scalars in one message. Default 750,000. */
  maxValues: number;
  /** Members of one batch. Default 100. */
  maxBatch: number;
  /** Characters in a resource URI. Default 8,192. */
  maxUriLength: number;
  /** Problems reported for one call's arguments. Default 20. */
  maxErrors: number;
  /** Characters in a tool's result, beyond which it is cut. No limit by default. */
  maxResultChars: number;
  /** A call's running time, not counting waits for the client's answers. Default 5 minutes. */
  timeoutMs: number;
  /** How long a client may take over a question, and so the life of a `requestState`. Default 15 minutes. */
  answerTimeoutMs: number;
  /** Sessions at one time. Default 100,000. */
  maxSessions: number;
  /** Sessions of one caller, over all replicas. No limit by default. */
  maxSessionsPerCaller: number;
  /** Bytes of client information and capabilities that one session stores. Default 16 KiB. */
  maxSessionBytes: number;
  /** How long an unused session is kept. Default 30 minutes. */
  sessionIdleMs: number;
  /** The age up to which a session in memory is restored after a restart. 0 restores none. Default 7 days. */
  sessionRestoreMs: number;
  /** Listening streams and WebSockets open in one process. Default 20,000. */
  maxStreams: number;
  /** Listening streams and WebSockets of one caller, over all replicas. No limit by default. */
  maxStreamsPerCaller: number;
  /** Requests running at once on one stdio, SSE or WebSocket connection. Default 1,000. */
  maxCallsPerConnection: number;
  /** Resources and tasks that one session or stream subscribes to. Default 1,000. */
  maxSubscriptions: number;
  /** Unread bytes beyond which logs are dropped, and other notifications close the connection. Default 4 MiB. */
  maxBufferedBytes: number;
  /** Events that a session keeps for resumed streams, and as many older results. Default 256. */
  replayEvents: number;
  /** Bytes of those events. Default 1 MiB. */
  replayBytes: number;
  /** Age of those events. Default 5 minutes. */
  replayMs: number;
  /** Time between keep-alive comments on a stream. Default 15 seconds. */
  keepAliveMs: number;
  /** How long running calls may go on after `app.close()`. Default 10 seconds. */
  shutdownGraceMs: number;
  /** Entries on one page of a list. Default 1,000. */
  pageSize: number;
  /** Tasks stored at one time. Default 10,000. */
  maxTasks: number;
  /** Tasks stored for one caller: a user, or an anonymous caller's address. No limit by default. */
  maxTasksPerCaller: number;
  /** Bytes of all the tasks that the in-memory store holds. Default 256 MiB. */
  maxTaskBytes: number;
}

const MiB = 1024 * 1024;
const MINUTE = 60_000;
const MAY_BE_ZERO = new Set<keyof Limits>(['shutdownGraceMs', 'sessionRestoreMs']);

/** The limits of a server that sets none. */
export const DEFAULT_LIMITS: Readonly<Limits> = {
  maxMessageBytes: 4 * MiB,
  maxDepth: 64,
  maxValues: 750_000,
  maxBatch: 100,
  maxUriLength: 8192,
  maxErrors: 20,
  maxResultChars: Infinity,
  timeoutMs: 5 * MINUTE,
  answerTimeoutMs: 15 * MINUTE,
  maxSessions: 100_000,
  maxSessionsPerCaller: Infinity,
  maxSessionBytes: 16 * 1024,
  sessionIdleMs: 30 * MINUTE,
  sessionRestoreMs: 7 * 24 * 60 * MINUTE,
  maxStreams: 20_000,
  maxStreamsPerCaller: Infinity,
  maxCallsPerConnection: 1000,
  maxSubscriptions: 1000,
  maxBufferedBytes: 4 * MiB,
  replayEvents: 256,
  replayBytes: MiB,
  replayMs: 5 * MINUTE,
  keepAliveMs: 15_000,
  shutdownGraceMs: 10_000,
  pageSize: 1000,
  maxTasks: 10_000,
  maxTasksPerCaller: Infinity,
  maxTaskBytes: 256 * MiB,
};

/** Fills in the defaults, and throws on a limit that is unknown or no positive number. */
export function resolveLimits(given: Partial<Limits> = {}): Limits {
  const limits = { ...DEFAULT_LIMITS };
  for (const [name, value] of Object.entries(given) as [keyof Limits, number | undefined][]) {
    if (!Object.hasOwn(limits, name)) {
      throw new Error(`limits.${name} is not a limit. Use one of: ${Object.keys(limits).join(', ')}.`);
    }
    if (value === undefined) continue;
    if (typeof value !== 'number' || !(value > 0 || (value === 0 && MAY_BE_ZERO.has(name)))) {
      throw new Error(`limits.${name} must be a positive number, but is ${String(value)}.`);
    }
    limits[name] = Math.min(Math.ceil(value), LONGEST_TIMER_MS);
  }
  return limits;
}
