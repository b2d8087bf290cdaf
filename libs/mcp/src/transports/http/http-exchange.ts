import { randomBytes } from 'node:crypto';
import type { Exchange, SessionControls } from '../../call/exchange';
import type { McpRequest, McpUser } from '../../protocol/caller';
import type { Client } from '../../protocol/client';
import type { Reply } from '../../server/dispatch';
import { type Awaitable, ignore } from '../../utils/async';
import type { OutputKind } from '../backlog';
import { COMMENT, eventOf, EventStream, type HttpHost, RETRY } from './event-stream';
import { closeAfter, type HttpResponse, isBuffered, isUnwritable, rawOf, sendJson, setHeader } from './http-response';

/** One POST and its response: plain JSON, unless a call sends something ahead of its result. */
export class HttpExchange implements Exchange {
  readonly transport = 'http';
  /** The client of the session that the request names. */
  session: Client | undefined;

  /** Set for `initialize`, which must not stream: its session id is a header, and is known only at the end. */
  handshake = false;

  private stream: EventStream | undefined;
  /** The stream's name in its session, if the client can resume it. */
  private name: string | undefined;
  private seq = 0;
  private stored: Awaitable<void> | undefined;
  private finished = false;
  private endWait: (() => void) | undefined;

  constructor(
    private readonly host: HttpHost,
    readonly request: McpRequest,
    readonly response: HttpResponse,
    readonly user: McpUser | undefined,
  ) {}

  get channel(): string | undefined {
    return this.session?.sessionId;
  }

  get streams(): boolean {
    return this.takesMessages() && !isBuffered(this.response);
  }

  send(text: string): void {
    if (!this.finished && this.takesMessages()) this.emit(text, 'message');
  }

  offer(text: string): boolean {
    return this.finished || !this.takesMessages() || this.emit(text, 'notice');
  }

  /** Keeps the session from expiring while the call waits, and begins a stream if the call is silent for long. */
  onWait(): void {
    const { channel, host } = this;
    if (this.endWait) return;
    const release = channel === undefined ? undefined : host.busy.hold(channel);
    const keepAlive = (): unknown => this.streams && this.begin().write(COMMENT);
    const timer = this.stream ? undefined : setTimeout(keepAlive, host.server.limits.keepAliveMs);
    this.endWait = () => {
      clearTimeout(timer);
      release?.();
    };
  }

  /** With a session the client can come back for the result, so going away cancels nothing. */
  onDisconnect(listener: () => void): void {
    if (!this.session) this.onBreak(listener);
  }

  onBreak(listener: (resumable: boolean) => void): void {
    const raw = rawOf(this.response);
    if (raw.destroyed) listener(false);
    else raw.once('close', () => listener(this.name !== undefined));
  }

  release(): void {
    if (this.finished || !this.session?.revision.primesStreams || !this.streams) return;
    const stream = this.begin();
    // The stream ends only once its events are stored, since the client may resume it on another replica.
    void Promise.resolve(this.stored).then(() => stream.end());
  }

  async open(client: Client): Promise<void> {
    const { sessions } = this.host;
    if (sessions.enabled) setHeader(this.response, 'mcp-session-id', await sessions.open(client, this));
  }

  sessionControls(): SessionControls | undefined {
    return this.channel === undefined ? undefined : this.host.sessions.controlsOf(this.channel);
  }

  /** Sends the reply to a request that is not part of a batch. */
  finish({ text, status, headers }: Reply): void {
    if (text === undefined || this.stream || (status === 200 && this.onlyStreams())) {
      return this.finishStream(text === undefined ? [] : [text]);
    }
    this.finishJson(status, text, headers);
  }

  /** Sends the replies to a batch, with the headers of the first refusal, and its status too if all were refused. */
  finishBatch(replies: Reply[]): void {
    const texts = replies.map(({ text }) => text!);
    const status = replies.some((one) => one.status === 200) ? 200 : replies[0]?.status;
    if (this.stream || (status === 200 && this.onlyStreams())) return this.finishStream(texts);
    if (status === undefined) return this.finishJson(202);
    this.finishJson(status, `[${texts.join(',')}]`, replies.find(({ headers }) => headers)?.headers);
  }

  private finishJson(status: number, text?: string, headers?: Record<string, string>): void {
    this.finished = true;
    this.endWait?.();
    if (this.host.server.closing) closeAfter(this.response);
    sendJson(this.response, status, text, headers);
  }

  private finishStream(texts: string[]): void {
    this.finished = true;
    this.endWait?.();
    // A stream that carries nothing but replies gets no name, since there is no earlier event to resume it from.
    this.stream ??= new EventStream(this.host, this.response);
    texts.forEach((text, index) => this.emit(text, 'reply', index === texts.length - 1));
    if (texts.length === 0) this.store('', true);
    this.stream.end();
  }

  /** Whether a message can go ahead of the reply. A host that buffers responses delivers it together with the reply. */
  private takesMessages(): boolean {
    if (this.stream) return !this.stream.closed || this.name !== undefined;
    return !this.handshake && !isUnwritable(this.response) && this.acceptsStreams();
  }

  private acceptsStreams(): boolean {
    const { accept } = this.request.headers;
    return !accept || /text\/event-stream|(?:\*|text)\/\*/i.test(accept);
  }

  private onlyStreams(): boolean {
    const { accept } = this.request.headers;
    return !!accept && !accept.includes('application/') && !accept.includes('*/*') && this.acceptsStreams();
  }

  /** False if `text` was dropped. */
  private emit(text: string, kind: OutputKind, last = false): boolean {
    const written = this.begin().write(eventOf(text, this.nextEventId()), kind);
    if (written) this.store(text, last);
    return written;
  }

  private begin(): EventStream {
    if (this.stream) return this.stream;
    const stream = (this.stream = new EventStream(this.host, this.response));
    // A client that has already gone never learnt an id to come back with.
    if (!this.session || stream.closed) return stream;
    this.name = randomBytes(9).toString('base64url');
    stream.attach(this.channel!, this.name);
    if (this.session.revision.primesStreams) {
      stream.write(RETRY + eventOf('', this.nextEventId()));
      this.store('', false);
    }
    return stream;
  }

  private nextEventId(): string | undefined {
    return this.name === undefined ? undefined : `${this.name}:${this.seq + 1}`;
  }

  /** Keeps an event for a client that resumes the stream. If the store fails, the live stream still goes on. */
  private store(data: string, last: boolean): void {
    if (this.name === undefined) return;
    const event = { data, seq: ++this.seq, last };
    this.stored = this.host.server.sessions.append(this.channel!, this.name, event)?.catch(ignore);
  }
}
