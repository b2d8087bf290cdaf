import { randomUUID } from 'node:crypto';
import type { Following, StreamEvent } from '../../backend/backend';
import { STANDALONE, Topic } from '../../backend/pubsub';
import { droppedMessage, isNotice } from '../../call/notices';
import type { Client } from '../../protocol/client';
import { COMMENT, eventOf, EventStream, type HttpHost, RETRY } from './event-stream';
import { sendJson } from './http-response';
import { unknownSession } from './sessions';
import type { Admitted } from './admitted';

const EVENT_ID = /^([\w-]{1,32}):(\d{1,15})$/;

/** Answers a session's GET: with the stream of notifications that belong to no request, or the rest of a broken stream. */
export async function followSession(
  host: HttpHost,
  { request, response, user }: Admitted,
  client: Client,
): Promise<void> {
  const { server } = host;
  const id = client.sessionId!;
  const [, name = STANDALONE, seq] = EVENT_ID.exec(String(request.headers['last-event-id'])) ?? [];
  const early: StreamEvent[] = [];
  let listener = (event: StreamEvent): void => void early.push(event);
  const follow = async (after?: number): Promise<Following | undefined> =>
    server.sessions.follow(id, name, after, (event) => listener(event));

  const reader = randomUUID();
  // This ends the stream's earlier reader first, so that a client at its limit of streams can still reconnect.
  await server.pubsub.emit(Topic.channel(id), { type: 'reader', stream: name, reader });
  const release = await server.reserveStream(user, request);
  let following: Following | undefined;
  try {
    if (seq) following = await follow(Number(seq));
    if (name === STANDALONE) {
      following ??= await follow();
      if (!following) throw unknownSession();
      await host.sessions.controlsOf(id).subscribe(Topic.lists);
      await host.sessions.announceRestart(id);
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
  stream.attach(id, name, reader);
  stream.write(client.revision.primesStreams ? RETRY + eventOf('', `${name}:${following.after}`) : COMMENT);
  let dropped = 0;
  listener = ({ data, seq, last }) => {
    if (last && dropped > 0) stream.write(eventOf(droppedMessage(dropped, client.logLevel!)));
    const kind = last ? 'reply' : isNotice(data) ? 'notice' : 'message';
    if ((data || client.revision.primesStreams) && !stream.write(eventOf(data, `${name}:${seq}`), kind)) dropped++;
    if (last) stream.end();
  };
  early.splice(0).forEach(listener);
}
