import type { Ownership } from '../../access/ownership';
import type { McpRequest } from '../../protocol/caller';
import type { Message } from '../../protocol/messages';
import { type Narrowing, requestedNarrowing } from '../../protocol/narrowing';
import { Connection } from '../connection';
import type { Admitted } from './admitted';
import { eventOf, EventStream, type HttpHost } from './event-stream';
import { isBuffered, sendJson } from './http-response';
import { unknownSession } from './sessions';
import { onlyPost } from './streamable';

/** The id in the URL that a client of this transport was told to post to. */
export function legacySessionOf({ url = '' }: McpRequest): string | undefined {
  return /[?&]sessionId=([^&]*)/.exec(url)?.[1];
}

/** The HTTP+SSE transport of 2024-11-05: one stream carries all replies. It lives in the process that holds it. */
export class LegacySse {
  private readonly open = new Map<string, { connection: Connection; owner: Ownership; narrowing?: Narrowing }>();

  constructor(private readonly host: HttpHost) {}

  /** Answers the GET that opens a connection. */
  async connect({ request, response, user }: Admitted): Promise<void> {
    if (isBuffered(response)) throw onlyPost('This host cannot stream');
    const { server } = this.host;
    // The URL that the client posts to has no query of this one.
    const narrowing = requestedNarrowing(request);
    const owner = server.access.ownershipOf(user);
    const release = await server.reserveStream(user, request);
    const stream = new EventStream(this.host, response);
    const connection = new Connection(server, 'sse', (text, kind) => stream.write(eventOf(text), kind));
    this.open.set(connection.id, { connection, owner, narrowing });
    stream.onClose(() => {
      this.open.delete(connection.id);
      connection.close();
      release();
    });
    stream.endWith(user, false);
    // The URL is relative, so that it holds behind a proxy that strips a prefix.
    stream.write(`event: endpoint\ndata: ?sessionId=${connection.id}\n\n`);
  }

  /** Takes a POST to a connection. */
  post(id: string, { request, response, user }: Admitted, input: Message | Message[]): void {
    const found = this.open.get(id);
    if (!found || !this.host.server.access.owns(user, found.owner)) throw unknownSession();
    if (!Array.isArray(input) && input.kind === 'invalid') throw input.error;
    void found.connection.accept(input, { request, user, narrowing: found.narrowing });
    sendJson(response, 202);
  }
}
