import { messageText, type RequestId, type Response } from '../protocol/messages';
import { ignore } from '../utils/async';
import type { Fields } from '../utils/objects';
import type { BackendState } from './backend';

/** A message on a topic. Replicas of different releases exchange these, so a change must leave older ones working. */
export type Signal =
  | { type: 'notification'; method: string; params?: Fields }
  | { type: 'cancel'; id: RequestId; reason?: string }
  | { type: 'answer'; response: Response }
  /** A message for the client on this connection. */
  | { type: 'send'; text: string }
  /** A new GET has taken over one of the session's streams, so the one before it must end. */
  | { type: 'reader'; stream: string; reader: string }
  | { type: 'task'; status: string }
  /** The client on this connection sends no more. */
  | { type: 'hangup' }
  | { type: 'end' };

/** The names of topics. Sessions store those that they subscribe to. */
export const Topic = {
  lists: 'lists',
  /** This replica is shutting down. */
  closing: 'closing',
  /** The last call of this replica has ended. */
  closed: 'closed',
  resource: (uri: string): string => `resource:${uri}`,
  task: (id: string): string => `task:${id}`,
  /** A session, or a connection. */
  channel: (id: string): string => `channel:${id}`,
} as const;

/** The stream of a session that carries what belongs to no request. */
export const STANDALONE = 'main';

type Listener = (signal: Signal) => void;

/** Carries signals to whoever listens to their topic, on this replica and on the others. */
export class PubSub {
  private readonly listeners = new Map<string, Set<Listener>>();

  constructor(private readonly state: Pick<BackendState, 'bus' | 'sessions'>) {
    state.bus.listen((message) => {
      const { topic, signal } = message as { topic: string; signal: Signal };
      this.deliver(topic, signal);
    });
  }

  /** Gives the function that stops listening. */
  on(topic: string, listener: Listener): () => void {
    let listeners = this.listeners.get(topic);
    if (!listeners) this.listeners.set(topic, (listeners = new Set()));
    listeners.add(listener);
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.listeners.delete(topic);
    };
  }

  /** Signals the listeners of this replica alone. False when there are none. */
  deliver(topic: string, signal: Signal): boolean {
    const listeners = this.listeners.get(topic);
    for (const listener of [...(listeners ?? [])]) listener(signal);
    return listeners !== undefined;
  }

  /** Signals the listeners of every replica. */
  async emit(topic: string, signal: Signal): Promise<void> {
    this.deliver(topic, signal);
    return this.state.bus.publish({ topic, signal });
  }

  /** Sends a notification to the streams and sessions that subscribed. A failure is left to the backend to log. */
  announce(topic: string, method: string, params?: Fields): void {
    this.emit(topic, { type: 'notification', method, params }).catch(ignore);
    this.state.sessions.broadcast(topic, STANDALONE, messageText(method, params))?.catch(ignore);
  }

  /** Sends a message that belongs to no request to the client of a session or connection. */
  async send(sessionId: string, text: string): Promise<void> {
    this.deliver(Topic.channel(sessionId), { type: 'send', text });
    return this.state.sessions.append(sessionId, STANDALONE, { data: text });
  }
}
