import type { ServerResponse } from 'node:http';
import type { Writable } from 'node:stream';
import { Topic } from '../../backend/pubsub';
import type { McpUser } from '../../protocol/caller';
import type { McpServer } from '../../server/mcp-server';
import { Backlog, type OutputKind } from '../backlog';
import type { OpenStream, OpenStreams } from '../open-streams';
import type { BusySessions } from './busy-sessions';
import {
  beginStream,
  closeAfter,
  type HttpResponse,
  isBuffered,
  isUnwritable,
  rawOf,
  sendWholeStream,
} from './http-response';
import type { Sessions } from './sessions';

/** How long a client waits before it comes back for a stream that was closed. */
export const RETRY = 'retry: 1000\n';

/** Keeps a quiet stream open through proxies. Clients ignore it. */
export const COMMENT = ':\n\n';

/** An ended stream is cut off when its client has read nothing for this many keep-alive intervals. */
const STALLED_INTERVALS = 3;

/** A log or progress message that follows a write this closely waits this long for others, to share a write. */
const GATHER_MS = 5;

/** Gathered text is written at once when it is this long. */
const GATHER_CHARS = 64 * 1024;

/** What the parts of the HTTP transport share. */
export interface HttpHost {
  readonly server: McpServer;
  readonly streams: OpenStreams;
  readonly busy: BusySessions;
  readonly sessions: Sessions;
}

/** One server-sent event. JSON text holds no line break, so it is one `data` line. */
export function eventOf(data: string, id?: string): string {
  return `${id === undefined ? '' : `id: ${id}\n`}${data ? 'event: message\n' : ''}data: ${data}\n\n`;
}

/**
 * A response of server-sent events, with keep-alive comments and a bound on what waits for a slow client.
 *
 * A write to the socket costs far more than an event does, so events are gathered until the end of the tick. A stream
 * that ends before its first write goes out as one plain response. So does each stream on a host that buffers responses.
 */
export class EventStream implements OpenStream {
  /** Whether it has ended, or its client has gone. */
  closed: boolean;

  private readonly raw: ServerResponse;
  private readonly backlog: Backlog;
  private readonly cleanups: (() => void)[] = [];
  /** Set once the response has begun. */
  private sink: Writable | undefined;
  private gathered = '';
  private writtenAt = -Infinity;
  private flushQueued = false;
  private flushTimer: NodeJS.Timeout | undefined;
  private watchesStall = false;

  constructor(
    private readonly host: HttpHost,
    private readonly response: HttpResponse,
  ) {
    this.raw = rawOf(response);
    this.backlog = new Backlog(host.server.limits.maxBufferedBytes);
    this.closed = isUnwritable(response);
  }

  get unsent(): number {
    const { raw, sink } = this;
    if (!sink) return this.gathered.length;
    return this.gathered.length + raw.writableLength + (sink === raw ? 0 : sink.writableLength);
  }

  /** False if `frame` is a notice that was dropped, because the client is too far behind. */
  write(frame: string, kind: OutputKind = 'message'): boolean {
    if (this.closed) return true;
    const verdict = this.backlog.judge(this.unsent, frame, kind);
    if (verdict === 'disconnect') this.destroy();
    if (verdict !== 'write') return verdict !== 'drop';
    this.gathered += frame;
    if (this.gathered.length >= GATHER_CHARS) this.flush();
    else this.flushSoon(kind);
    return true;
  }

  /** Runs `cleanup` once the stream has ended or its client has gone. */
  onClose(cleanup: () => void): void {
    if (this.closed) cleanup();
    else this.cleanups.push(cleanup);
  }

  /** Ends a stream that could stay open for ever when the caller's credential expires, and optionally at shutdown. */
  endWith(user: McpUser | undefined, atShutdown: boolean): void {
    const { pubsub, access } = this.host.server;
    if (atShutdown) this.onClose(pubsub.on(Topic.closing, () => this.end()));
    if (user) this.onClose(access.onExpiry(user, () => this.end()));
  }

  /** Keeps the stream's session alive, and ends the stream with the session or when another reader takes it over. */
  attach(sessionId: string, name: string, reader?: string): void {
    const { busy, server } = this.host;
    this.onClose(busy.hold(sessionId));
    this.onClose(
      server.pubsub.on(Topic.channel(sessionId), (signal) => {
        const replaced = signal.type === 'reader' && signal.stream === name && signal.reader !== reader;
        if (replaced || signal.type === 'end') this.end();
      }),
    );
  }

  tick(): void {
    if (!this.closed) return void this.write(COMMENT);
    if (this.watchesStall) return;
    this.watchesStall = true;
    // Node's timeout does not fire while a long write makes headway.
    this.raw.setTimeout(STALLED_INTERVALS * this.host.server.limits.keepAliveMs, () => this.destroy());
  }

  end(): void {
    if (this.closed) return;
    if (this.sink) this.sink.end(this.gathered);
    else {
      if (this.host.server.closing) closeAfter(this.response);
      sendWholeStream(this.response, this.gathered);
    }
    this.close();
  }

  destroy(): void {
    this.forget();
    this.raw.destroy();
  }

  private flushSoon(kind: OutputKind): void {
    if (this.flushQueued || (this.flushTimer && kind === 'notice')) return;
    if (kind === 'notice' && this.sink && performance.now() - this.writtenAt < GATHER_MS) {
      this.flushTimer = setTimeout(() => this.flush(), GATHER_MS);
    } else {
      this.flushQueued = true;
      process.nextTick(() => this.flush());
    }
  }

  private flush(): void {
    clearTimeout(this.flushTimer);
    this.flushTimer = undefined;
    this.flushQueued = false;
    if (this.closed || !this.gathered) return;
    if (!this.sink) {
      if (isUnwritable(this.response)) return this.close();
      if (isBuffered(this.response)) return;
      this.sink = this.begin();
    }
    this.sink.write(this.gathered);
    this.gathered = '';
    this.writtenAt = performance.now();
  }

  private begin(): Writable {
    const { host, raw } = this;
    const { socket } = raw;
    host.streams.add(this);
    // A connection that falls idle after the HTTP server began to close would hold it open.
    raw.on('finish', () => void (host.server.closing && socket?.end?.()));
    raw.on('close', () => this.forget());
    return beginStream(this.response);
  }

  private forget(): void {
    this.host.streams.remove(this);
    this.close();
  }

  private close(): void {
    if (this.closed) return;
    this.closed = true;
    this.gathered = '';
    clearTimeout(this.flushTimer);
    for (const cleanup of this.cleanups.splice(0)) cleanup();
  }
}
