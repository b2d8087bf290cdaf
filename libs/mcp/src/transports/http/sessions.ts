import { randomUUID } from 'node:crypto';
import { Topic } from '../../backend/pubsub';
import type { SessionControls } from '../../call/exchange';
import type { McpUser } from '../../protocol/caller';
import { type Client, DEFAULT_LOG_LEVEL } from '../../protocol/client';
import { overLimit, type Refusal, refusal } from '../../protocol/errors';
import { LAST_WITH_HANDSHAKE, REVISIONS } from '../../protocol/revision';
import type { McpServer } from '../../server/mcp-server';
import type { EventStream, HttpHost } from './event-stream';

const SESSION_ID = /^[\da-f-]{36}$/;

/** One error for a session that never was, has ended or is someone else's. */
export function unknownSession(): Refusal {
  return refusal(404, 'Unknown session. It may have expired: send initialize to begin a new one');
}

/** Stores a session for a handshake, and gives its id. */
export async function openSession(server: McpServer, client: Client, user: McpUser | undefined): Promise<string> {
  const { revision, info, capabilities } = client;
  // `randomUUID` builds its text from pieces, which would stay in memory with the session.
  const id = Buffer.from(randomUUID()).toString();
  const session = { id, ...server.access.ownershipOf(user), version: revision.version, info, capabilities };
  if (await server.sessions.create(session)) return id;
  throw overLimit(429, 'There are too many sessions', 'maxSessions', server.limits.maxSessions);
}

/** The client of the caller's session of that id. Throws a 404 if there is none. */
export async function clientOfSession(server: McpServer, id: string, user: McpUser | undefined): Promise<Client> {
  const session = SESSION_ID.test(id) ? await server.sessions.get(id) : undefined;
  if (!session || !server.access.owns(user, session)) throw unknownSession();
  const { version, info, capabilities, logLevel = DEFAULT_LOG_LEVEL } = session;
  return { revision: REVISIONS.get(version) ?? LAST_WITH_HANDSHAKE, info, capabilities, logLevel, sessionId: id };
}

/** What the methods may change about a session. */
export function sessionControlsOf({ sessions, limits }: McpServer, id: string): SessionControls {
  return {
    setLogLevel: (level) => sessions.setLogLevel(id, level),
    unsubscribe: (topic) => sessions.unsubscribe(id, topic),
    async subscribe(topic) {
      // Every session also hears of changed lists, which does not count against the limit.
      await sessions.subscribe(id, Topic.lists, limits.maxSubscriptions + 1);
      return topic === Topic.lists || sessions.subscribe(id, topic, limits.maxSubscriptions + 1);
    },
  };
}

/** Ties a stream to its session: it keeps that alive, and ends with it or when another reader takes over. */
export function attach(host: HttpHost, stream: EventStream, id: string, name: string, reader?: string): void {
  stream.onClose(host.busy.hold(id));
  stream.onClose(
    host.server.pubsub.on(Topic.channel(id), (signal) => {
      const replaced = signal.type === 'reader' && signal.stream === name && signal.reader !== reader;
      if (replaced || signal.type === 'end') stream.end();
    }),
  );
}
