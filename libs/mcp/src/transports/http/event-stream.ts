import type { ServerResponse } from 'node:http';
import type { Writable } from 'node:stream';
import { Subscription } from 'rxjs';
import { Topic } from '../../backend/pubsub';
import type { McpUser } from '../../protocol/caller';
import type { McpServer } from '../../server/mcp-server';
import { Backlog } from '../backlog';
import type { OpenStream, OpenStreams } from '../open-streams';
import type { BusySessions } from './busy-sessions';
import { beginStream, type HttpResponse, isUnwritable, rawOf } from './http-response';

/** How long a client waits before it comes back for a stream that was closed. */
export const RETRY = 'retry: 1000\n';

/** Keeps a quiet stream open through proxies. Clients ignore it. */
export const COMMENT = ':\n\n';

/** An ended stream whose reader has not taken the rest after so many ticks is cut off. */
const TICKS_TO_FLUSH = 4;

/** What the parts of the HTTP transport share. */
export interface HttpHost {
  readonly server: McpServer;
  readonly streams: OpenStreams;
  readonly busy: BusySessions;
}

/** One server-sent event. JSON text holds no line break, so it is one `data` line. */
export function eventOf(data: string, id?: string): string {
  return `${id === undefined ? '' : `id: ${id}\n`}${data ? 'event: message\n' : ''}data: ${data}\n\n`;
}

/** A response of server-sent events, with keep-alive comments and a bound on what a stalled reader leaves behind. */
export class EventStream implements OpenStream {
  /** Holds all that must be undone when the stream is over. */
  private readonly subscription = new Subscription();
  private readonly raw: ServerResponse;
  private readonly sink: Writable | undefined;
  private readonly backlog: Backlog;
  private overdue = 0;

  constructor(
    private readonly host: HttpHost,
    response: HttpResponse,
  ) {
    const raw = (this.raw = rawOf(response));
    this.backlog = new Backlog(host.server.limits.maxBufferedBytes);
    if (isUnwritable(response)) {
      this.subscription.unsubscribe();
      return;
    }
    this.sink = beginStream(response);
    host.streams.add(this);
    const { socket } = raw;
    // A connection that falls idle after the HTTP server began to close would hold it open.
    raw.once('finish', () => void (host.server.closing && socket?.end?.()));
    raw.once('close', () => this.forget());
  }

  get closed(): boolean {
    return this.subscription.closed;
  }

  write(frame: string, isReply = false): void {
    const { raw, sink } = this;
    if (!sink || this.closed) return;
    const unread = raw.writableLength + (sink === raw ? 0 : sink.writableLength);
    if (this.backlog.admits(unread, frame, isReply)) sink.write(frame);
    else this.destroy();
  }

  /** Runs `cleanup` once the stream has ended or its client has gone. */
  onClose(cleanup: () => void): void {
    this.subscription.add(cleanup);
  }

  /** For a stream that has no end of its own: ends it at shutdown, and when the caller's credential lapses. */
  endWith(user: McpUser | undefined, atShutdown: boolean): void {
    const { pubsub, access } = this.host.server;
    if (atShutdown) this.onClose(pubsub.on(Topic.closing, () => this.end()));
    if (user) this.onClose(access.onExpiry(user, () => this.end()));
  }

  tick(): void {
    if (this.closed && ++this.overdue > TICKS_TO_FLUSH) return this.destroy();
    this.write(COMMENT);
  }

  end(): void {
    if (this.closed) return;
    this.sink!.end();
    this.subscription.unsubscribe();
  }

  destroy(): void {
    this.forget();
    this.raw.destroy();
  }

  private forget(): void {
    this.host.streams.remove(this);
    this.subscription.unsubscribe();
  }
}
