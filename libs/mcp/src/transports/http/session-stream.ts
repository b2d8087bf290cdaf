import { randomUUID } from 'node:crypto';
import type { Following, StreamEvent } from '../../backend/backend';
import { STANDALONE, Topic } from '../../backend/pubsub';
import type { McpUser } from '../../protocol/caller';
import type { Client } from '../../protocol/client';
import { COMMENT, eventOf, EventStream, type HttpHost, RETRY } from './event-stream';
import { type HttpResponse, sendJson } from './http-response';
import { attach, sessionControlsOf, unknownSession } from './sessions';

const EVENT_ID = /^([\w-]{1,32}):(\d{1,15})$/;

/** Answers a session's GET: with the stream of what belongs to no request, or with the rest of one that broke off. */
export async function followSession(
  host: HttpHost,
  response: HttpResponse,
  client: Client,
  user: McpUser | undefined,
  lastEventId: string | undefined,
): Promise<void> {
  const { server } = host;
  const id = client.sessionId!;
  const [, name = STANDALONE, seq] = EVENT_ID.exec(lastEventId ?? '') ?? [];
  const early: StreamEvent[] = [];
  let listener = (event: StreamEvent): void => void early.push(event);
  const follow = async (after?: number): Promise<Following | undefined> =>
    server.sessions.follow(id, name, after, (event) => listener(event));

  const release = server.reserveStream();
  const reader = randomUUID();
  let following: Following | undefined;
  try {
    await server.pubsub.emit(Topic.channel(id), { type: 'reader', stream: name, reader });
    if (seq) following = await follow(Number(seq));
    if (name === STANDALONE) {
      following ??= await follow();
      if (!following) throw unknownSession();
      await sessionControlsOf(server, id).subscribe(Topic.lists);
    }
  } catch (error) {
    following?.stop();
    release();
    throw error;
  }
  // A call that was cancelled ends its stream with an empty event.
  if (!following || (early[0]?.last && !early[0].data)) {
    following?.stop();
    release();
    // In server-sent events, this tells a client that there is nothing to come back for.
    return sendJson(response, 204);
  }

  const stream = new EventStream(host, response);
  stream.onClose(release);
  stream.onClose(() => following.stop());
  stream.endWith(user, name === STANDALONE);
  attach(host, stream, id, name, reader);
  stream.write(client.revision.primesStreams ? RETRY + eventOf('', `${name}:${following.after}`) : COMMENT);
  listener = (event) => {
    if (event.data || client.revision.primesStreams)
      stream.write(eventOf(event.data, `${name}:${event.seq}`), event.last ? 'reply' : 'message');
    if (event.last) stream.end();
  };
  early.splice(0).forEach(listener);
}
