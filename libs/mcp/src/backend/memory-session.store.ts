import type { Limits } from '../protocol/limits';
import type { McpLogLevel } from '../protocol/types';
import type { Following, Session, SessionStore, StreamEvent } from './backend';
import { ReplayBuffer } from './replay-buffer';

interface Follower {
  readonly stream: string;
  readonly listener: (event: StreamEvent) => void;
  after: number;
}

/** The collections are made on first use, so that an idle session costs next to nothing. */
interface Held {
  session: Session;
  readonly caller: string | undefined;
  usedAt: number;
  /** The `data` of each subscription, by topic. */
  topics: Map<string, Set<string | undefined>> | undefined;
  replay: ReplayBuffer | undefined;
  followers: Set<Follower> | undefined;
}

/** Sessions in this process. Every operation is synchronous. */
export class MemorySessionStore implements SessionStore {
  private readonly held = new Map<string, Held>();
  private readonly subscribers = new Map<string, Set<Held>>();
  private readonly byCaller = new Map<string, Set<string>>();
  private readonly deliveries: [Held, Follower, StreamEvent][] = [];
  private delivering = false;
  /** No session expires before this, so a full store need not search itself for each refusal. */
  private nextExpiry = 0;

  constructor(private readonly limits: Limits) {}

  create(session: Session, caller?: string): boolean | 'caller' {
    const now = Date.now();
    if (caller !== undefined && this.isAtLimit(caller, now)) return 'caller';
    if (this.held.size >= this.limits.maxSessions) {
      if (now >= this.nextExpiry) this.sweep();
      if (this.held.size >= this.limits.maxSessions) return false;
    }
    this.held.set(session.id, {
      session,
      caller,
      usedAt: now,
      topics: undefined,
      replay: undefined,
      followers: undefined,
    });
    if (caller !== undefined)
      this.byCaller.set(caller, (this.byCaller.get(caller) ?? new Set<string>()).add(session.id));
    return true;
  }

  get(id: string): Session | undefined {
    const now = Date.now();
    const held = this.find(id, now);
    if (!held) return undefined;
    held.usedAt = now;
    return held.session;
  }

  setLogLevel(id: string, logLevel: McpLogLevel): void {
    const held = this.find(id);
    if (held) held.session = { ...held.session, logLevel };
  }

  delete(id: string): void {
    const held = this.held.get(id);
    if (!held) return;
    this.held.delete(id);
    const ofCaller = held.caller === undefined ? undefined : this.byCaller.get(held.caller);
    if (ofCaller?.delete(id) && ofCaller.size === 0) this.byCaller.delete(held.caller!);
    held.followers?.clear();
    for (const topic of held.topics?.keys() ?? []) this.leave(held, topic);
  }

  subscribe(id: string, topic: string, max: number, data?: string): boolean {
    const held = this.find(id);
    if (!held) return true;
    const topics = (held.topics ??= new Map<string, Set<string | undefined>>());
    const own = topics.get(topic) ?? new Set();
    if (own.has(data)) return true;
    if ([...topics.values()].reduce((count, { size }) => count + size, 0) >= max) return false;
    topics.set(topic, own.add(data));
    this.subscribers.set(topic, (this.subscribers.get(topic) ?? new Set<Held>()).add(held));
    return true;
  }

  unsubscribe(id: string, topic: string): void {
    const held = this.find(id);
    if (held?.topics?.delete(topic)) this.leave(held, topic);
  }

  broadcast(topic: string, stream: string, data: string): void {
    for (const held of [...(this.subscribers.get(topic) ?? [])]) {
      for (const own of held.topics?.get(topic) ?? []) this.append(held.session.id, stream, { data: own ?? data });
    }
  }

  append(id: string, stream: string, given: { data: string; seq?: number; last?: boolean }): void {
    const held = this.find(id);
    if (!held) return;
    const event = (held.replay ??= new ReplayBuffer(this.limits)).append(stream, given);
    if (!held.followers?.size) return;
    for (const follower of held.followers) {
      if (follower.stream === stream) this.deliveries.push([held, follower, event]);
    }
    this.deliver();
  }

  follow(
    id: string,
    name: string,
    after: number | undefined,
    listener: (event: StreamEvent) => void,
  ): Following | undefined {
    const held = this.find(id);
    if (!held) return undefined;
    const replay = (held.replay ??= new ReplayBuffer(this.limits));
    replay.trim(Date.now());
    const stream = after === undefined ? replay.open(name) : replay.find(name);
    if (!stream || (after !== undefined && stream.ended && stream.seq <= after)) return undefined;

    // A reader that claims to be ahead of the stream would miss the events up to its claim.
    const start = Math.min(after ?? stream.seq, stream.seq);
    const follower = { stream: name, listener, after: start };
    const followers = (held.followers ??= new Set()).add(follower);
    for (const event of replay.eventsAfter(stream, start)) this.deliveries.push([held, follower, event]);
    this.deliver();
    return { after: start, stop: () => void followers.delete(follower) };
  }

  /** Frees the sessions and events whose time is over. */
  sweep(): void {
    const now = Date.now();
    let oldest = now;
    for (const [id, held] of this.held) {
      if (!this.find(id, now)) continue;
      oldest = Math.min(oldest, held.usedAt);
      held.replay?.trim(now);
      if (held.replay?.empty) held.replay = undefined;
    }
    this.nextExpiry = oldest + this.limits.sessionIdleMs;
  }

  clear(): void {
    for (const id of this.held.keys()) this.delete(id);
  }

  private find(id: string, now = Date.now()): Held | undefined {
    const held = this.held.get(id);
    if (!held || now - held.usedAt < this.limits.sessionIdleMs) return held;
    this.delete(id);
    return undefined;
  }

  private isAtLimit(caller: string, now: number): boolean {
    const ids = this.byCaller.get(caller);
    const max = this.limits.maxSessionsPerCaller;
    if (!ids || ids.size < max) return false;
    // Looking a session up removes it if it has expired.
    for (const id of ids) this.find(id, now);
    return ids.size >= max;
  }

  private leave(held: Held, topic: string): void {
    const subscribers = this.subscribers.get(topic);
    if (subscribers?.delete(held) && subscribers.size === 0) this.subscribers.delete(topic);
  }

  /** Goes through a queue, so that an event appended by a listener cannot overtake an earlier one. */
  private deliver(): void {
    if (this.delivering) return;
    this.delivering = true;
    try {
      for (const [{ followers }, follower, event] of this.deliveries) {
        if (!followers?.has(follower) || event.seq <= follower.after) continue;
        follower.after = event.seq;
        if (event.last) followers.delete(follower);
        follower.listener(event);
      }
    } finally {
      this.deliveries.length = 0;
      this.delivering = false;
    }
  }
}
