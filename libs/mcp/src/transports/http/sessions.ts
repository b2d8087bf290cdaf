import { randomUUID } from 'node:crypto';
import { Topic } from '../../backend/pubsub';
import type { Exchange, SessionControls } from '../../call/exchange';
import { LIST_NAMES, offers } from '../../methods/lifecycle';
import type { McpRequest, McpUser } from '../../protocol/caller';
import { type Client, clientWithoutHandshake, DEFAULT_LOG_LEVEL } from '../../protocol/client';
import { type McpError, overLimit, Refusal, refusal } from '../../protocol/errors';
import { messageText, readMessages } from '../../protocol/messages';
import { LAST_WITH_HANDSHAKE, REVISIONS } from '../../protocol/revision';
import { dispatch } from '../../server/dispatch';
import { type McpServer, namespaceOf } from '../../server/mcp-server';
import type { Settings } from '../../server/options';
import { callerOf } from '../../tasks/caller-limit';
import { ignore } from '../../utils/async';
import { RestoredSessions } from './restored-sessions';
import { type CarriedSession, SessionIds } from './session-id';

const UUID = /^[\da-f-]{36}$/;

/** How far ahead the clock of the process that issued an id may be. */
const CLOCK_SKEW_MS = 60_000;

/** The request that names or opens a session, and who sent it. */
interface Caller {
  readonly request: McpRequest;
  readonly user: McpUser | undefined;
}

/** One error for a session that never existed, has ended or is someone else's. */
export function unknownSession(): Refusal {
  return refusal(404, 'Unknown session. It may have expired: send initialize to begin a new one');
}

/**
 * The sessions of Streamable HTTP. In a shared backend they outlive a process by themselves. In memory they do not, so
 * there the id carries the handshake, and the next process restores the session from it.
 */
export class Sessions {
  readonly enabled: boolean;
  private readonly ids: SessionIds | undefined;
  private readonly startedAt = Date.now();
  private readonly restored: RestoredSessions;

  constructor(
    private readonly server: McpServer,
    settings: Settings,
  ) {
    const { options, limits } = server;
    this.enabled = options.sessions !== false;
    this.restored = new RestoredSessions(limits.maxSessions);
    const restores = !options.backend?.shared && limits.sessionRestoreMs > 0;
    this.ids = restores ? new SessionIds(settings.secrets, namespaceOf(settings)) : undefined;
  }

  /** Stores a session for a handshake, and gives its id. */
  async open(client: Client, caller: Caller): Promise<string> {
    const carrying = this.ids?.write(client, this.server.access.ownershipOf(caller.user));
    // `randomUUID` builds its text from pieces, which would stay in memory with the session.
    const id = carrying ?? Buffer.from(randomUUID()).toString();
    await this.store(id, client, caller);
    return id;
  }

  /** The client of the caller's session of that id. Throws a 404 if there is none. */
  async clientOf(id: string, caller: Caller): Promise<Client> {
    const { sessions, access } = this.server;
    let session = this.ids || UUID.test(id) ? await sessions.get(id) : undefined;
    if (!session && this.ids) {
      await this.restore(this.ids, id, caller);
      session = await sessions.get(id);
    }
    if (!session || !access.owns(caller.user, session)) throw unknownSession();
    const { version, info, capabilities, narrowing, logLevel = DEFAULT_LOG_LEVEL } = session;
    return {
      revision: REVISIONS.get(version) ?? LAST_WITH_HANDSHAKE,
      info,
      capabilities,
      logLevel,
      narrowing,
      sessionId: id,
    };
  }

  /** What the methods may change about a session. */
  controlsOf(id: string): SessionControls {
    const { sessions, limits } = this.server;
    return {
      setLogLevel: (level) => sessions.setLogLevel(id, level),
      unsubscribe: (topic) => sessions.unsubscribe(id, topic),
      async subscribe(topic, data) {
        // Every session also hears of changed lists, which does not count against the limit.
        await sessions.subscribe(id, Topic.lists, limits.maxSubscriptions + 1);
        return topic === Topic.lists || sessions.subscribe(id, topic, limits.maxSubscriptions + 1, data);
      },
    };
  }

  /** A restart often brings a new release, so the first stream of a restored session says that the lists changed. */
  async announceRestart(id: string): Promise<void> {
    const { server } = this;
    const restored = this.restored.get(id);
    if (!restored || restored.told) return;
    restored.told = true;
    for (const listName of LIST_NAMES) {
      if (offers(server, listName)) await server.pubsub.send(id, messageText(`notifications/${listName}/list_changed`));
    }
  }

  private async store(
    id: string,
    { revision, info, capabilities, narrowing }: Client,
    { request, user }: Caller,
  ): Promise<void> {
    const { sessions, access, limits } = this.server;
    const session = { id, ...access.ownershipOf(user), version: revision.version, info, capabilities, narrowing };
    const caller = limits.maxSessionsPerCaller === Infinity ? undefined : callerOf(access.callerKey(user, request));
    const created = await sessions.create(session, caller);
    if (created === true) return;
    throw created === false
      ? overLimit(429, 'There are too many sessions', 'maxSessions', limits.maxSessions)
      : overLimit(429, 'This caller has too many sessions', 'maxSessionsPerCaller', limits.maxSessionsPerCaller);
  }

  /** Begins the session of an id that another process issued to this caller, if it can still be alive. */
  private async restore(ids: SessionIds, id: string, caller: Caller): Promise<void> {
    const { access, limits } = this.server;
    const carried = ids.read(id, access.ownershipOf(caller.user));
    if (!carried || carried.isOwn) return;
    const now = Date.now();
    const age = now - carried.issuedAt;
    // As far as this process can know, the session has been idle since the process or the session began.
    const until = Math.max(this.startedAt, carried.issuedAt) + limits.sessionIdleMs;
    if (age > limits.sessionRestoreMs || age < -CLOCK_SKEW_MS || now >= until) return;

    const callerKey = access.callerKey(caller.user, caller.request);
    return this.restored.once(id, callerKey, until, () => this.repeatHandshake(id, carried, caller));
  }

  /** Runs `initialize` on the client's behalf, so that the limits and `onInitialize` judge it like any new session. */
  private async repeatHandshake(id: string, carried: CarriedSession, caller: Caller): Promise<void> {
    const { server } = this;
    const { handshake: params, narrowing } = carried;
    const message = readMessages({ jsonrpc: '2.0', id: 0, method: 'initialize', params }, server.limits);
    if (Array.isArray(message) || message.kind !== 'request') throw unknownSession();
    const exchange: Exchange = {
      transport: 'http',
      request: caller.request,
      narrowing,
      response: undefined,
      user: caller.user,
      channel: undefined,
      streams: false,
      send: ignore,
      open: (client) => this.store(id, client, caller),
    };
    const { outcome, status, headers, text } = await dispatch(server, message, clientWithoutHandshake(), exchange);
    if (outcome === 'ok') return;
    // After these two the client can try again with the same id. After any other refusal it needs a new session.
    if (status !== 429 && status !== 503) throw unknownSession();
    const { error } = JSON.parse(text!) as { error: McpError };
    throw new Refusal(status, error.code, error.message, error.data, headers);
  }
}
