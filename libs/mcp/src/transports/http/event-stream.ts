import type { ServerResponse } from 'node:http';
import type { Writable } from 'node:stream';
import { Subject, type Subscription } from 'rxjs';
import { Topic } from '../../backend/hub';
import type { McpUser } from '../../protocol/caller';
import type { McpServer } from '../../server/mcp-server';
import type { OpenStream, OpenStreams } from '../open-streams';
import { beginStream, type HttpResponse, isSpent, rawOf } from './http-response';

/** How long a client waits before it comes back for a stream that was closed. */
export const RETRY = 'retry: 1000\n';

/** An ended stream whose reader has not taken the rest after so many ticks is cut off. */
const TICKS_TO_FLUSH = 4;

/** What the parts of the HTTP transport share. */
export interface HttpHost {
  readonly server: McpServer;
  readonly streams: OpenStreams;
}

/** One server-sent event. JSON text holds no line break, so it is one `data` line. */
export function eventOf(data: string, id?: string): string {
  return `${id === undefined ? '' : `id: ${id}\n`}${data ? 'event: message\n' : ''}data: ${data}\n\n`;
}

/** A response of server-sent events, with keep-alive comments and a bound on what a stalled reader leaves behind. */
export class EventStream implements OpenStream {
  /** Called with each keep-alive. */
  onTick: (() => void) | undefined;

  private readonly frames = new Subject<string>();
  /** Holds all that must be undone when the stream is over. */
  private readonly subscription: Subscription;
  private readonly raw: ServerResponse;
  private overdue = 0;

  constructor(
    private readonly host: HttpHost,
    response: HttpResponse,
  ) {
    const raw = (this.raw = rawOf(response));
    const sink = isSpent(response) ? undefined : beginStream(response);
    this.subscription = this.frames.subscribe({
      next: (frame) => this.pass(sink!, frame),
      complete: () => sink!.end(),
    });
    if (!sink) {
      this.subscription.unsubscribe();
      return;
    }
    host.streams.add(this);
    const { socket } = raw;
    // A connection that falls idle after the HTTP server began to close would hold it open.
    raw.once('finish', () => void (host.server.closing && socket?.end?.()));
    raw.once('close', () => this.forget());
  }

  get closed(): boolean {
    return this.subscription.closed;
  }

  write(frame: string): void {
    this.frames.next(frame);
  }

  /** Runs `cleanup` once the stream has ended or its client has gone. */
  onClose(cleanup: () => void): void {
    this.subscription.add(cleanup);
  }

  /** For a stream that has no end of its own: ends it at shutdown, and when the caller's credential lapses. */
  endWith(user: McpUser | undefined, atShutdown: boolean): void {
    const { hub, access } = this.host.server;
    if (atShutdown) this.onClose(hub.on(Topic.closing, () => this.end()));
    const timer = access.onExpiry(user, () => this.end());
    if (timer) this.onClose(() => clearTimeout(timer));
  }

  tick(): void {
    if (this.closed && ++this.overdue > TICKS_TO_FLUSH) return this.destroy();
    this.write(':\n\n');
    if (!this.closed) this.onTick?.();
  }

  end(): void {
    this.frames.complete();
  }

  destroy(): void {
    this.forget();
    this.raw.destroy();
  }

  private pass(sink: Writable, frame: string): void {
    const unread = this.raw.writableLength + (sink === this.raw ? 0 : sink.writableLength);
    if (unread > this.host.server.limits.maxBufferedBytes) this.destroy();
    else sink.write(frame);
  }

  private forget(): void {
    this.host.streams.remove(this);
    this.subscription.unsubscribe();
  }
}
