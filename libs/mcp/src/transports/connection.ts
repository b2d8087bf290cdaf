import { randomUUID } from 'node:crypto';
import { Topic } from '../backend/pubsub';
import type { Exchange, SessionControls } from '../call/exchange';
import type { McpRequest, McpUser } from '../protocol/caller';
import { type Client, clientWithoutHandshake, statelessClient } from '../protocol/client';
import { overLimit } from '../protocol/errors';
import {
  invalidRequest,
  type Message,
  messageText,
  parseJson,
  readMessages,
  type Request,
  type RequestId,
} from '../protocol/messages';
import type { Narrowing } from '../protocol/narrowing';
import type { Revision } from '../protocol/revision';
import type { McpLogLevel } from '../protocol/types';
import { dispatch, receive, replyOfError, unknownId } from '../server/dispatch';
import type { McpServer } from '../server/mcp-server';
import { afterMicrotasks } from '../utils/async';
import type { OutputKind } from './backlog';
import { checkBatch } from './batch';

/** Who sent a message, and the request that the app's guards see for it. */
export interface Sender {
  readonly request: McpRequest;
  readonly user: McpUser | undefined;
  readonly narrowing?: Narrowing;
}

/** Guards see a WebSocket's message as a POST. As the GET of the upgrade, a cache or a read-only role would let it pass. */
const AS_POST = { method: { value: 'POST', enumerable: true, writable: true } };

/** One client on a channel that carries all its messages both ways: stdio, a WebSocket or the SSE of 2024. */
export class Connection implements SessionControls {
  readonly id = randomUUID();
  private client: Client | undefined;
  /** The revision of the handshake, or of the last request. */
  private revision: Revision | undefined;
  private subscriptions: { topic: string; data: string | undefined; leave: () => void }[] = [];
  private readonly leave: () => void;
  /** Set while `initialize` runs. Messages that the client sent after it wait for it. */
  private handshake: Promise<unknown> | undefined;
  /**
   * A message begins once the one before it is answered or has to wait. Otherwise a burst of quick requests would all
   * count as running at once, and exceed `maxCallsPerConnection`.
   */
  private nextTurn = Promise.resolve();
  private pending = 0;
  private hungUp = false;
  private closed = false;

  constructor(
    private readonly server: McpServer,
    private readonly transport: 'stdio' | 'websocket' | 'sse',
    /** Writes a message. False if it was dropped, because the client is too far behind. */
    private readonly output: (text: string, kind: OutputKind) => boolean,
  ) {
    this.leave = server.pubsub.on(Topic.channel(this.id), (signal) => {
      if (signal.type === 'send') this.write(signal.text);
    });
  }

  /** Takes the bytes of one message or batch. Resolves once that is answered, and never rejects. */
  async read(bytes: Buffer, sender: Sender): Promise<void> {
    const { limits } = this.server;
    try {
      await this.accept(readMessages(parseJson(bytes, limits), limits), sender);
    } catch (error) {
      this.refuse(error);
    }
  }

  /** Takes a message or batch. Throws at once for a batch that is not allowed. */
  accept(input: Message | Message[], sender: Sender): Promise<void> {
    const isBatch = Array.isArray(input);
    if (isBatch) checkBatch(input, this.client?.revision);
    return Promise.all([input].flat().map((message) => this.handle(message, sender))).then((replies) => {
      const texts = replies.filter(Boolean).join(',');
      if (texts) this.write(isBatch ? `[${texts}]` : texts, 'reply');
    });
  }

  /** Tells the client of something that could not be read as a message. */
  refuse(error: unknown): void {
    this.write(this.errorText(null, error));
  }

  /** Notes that the client sends no more, though it still reads. Resolves once all of its requests have begun. */
  async hangUp(): Promise<void> {
    await this.nextTurn;
    await this.handshake;
    await afterMicrotasks();
    this.hungUp = true;
    this.server.pubsub.deliver(Topic.channel(this.id), { type: 'hangup' });
  }

  /** Cancels what runs, and drops the subscriptions. */
  close(): void {
    this.closed = true;
    this.server.pubsub.deliver(Topic.channel(this.id), { type: 'end' });
    this.leave();
    for (const { leave } of this.subscriptions.splice(0)) leave();
  }

  setLogLevel(logLevel: McpLogLevel): void {
    this.client = { ...this.client!, logLevel };
  }

  subscribe(topic: string, data?: string): boolean {
    if (this.closed || this.subscriptions.some((one) => one.topic === topic && one.data === data)) return true;
    // The subscription to changed lists does not count against the limit.
    if (this.subscriptions.length > this.server.limits.maxSubscriptions) return false;
    const leave = this.server.pubsub.on(topic, (signal) => {
      if (signal.type === 'notification') this.write(data ?? messageText(signal.method, signal.params));
    });
    this.subscriptions.push({ topic, data, leave });
    return true;
  }

  unsubscribe(topic: string): void {
    for (const one of this.subscriptions) if (one.topic === topic) one.leave();
    this.subscriptions = this.subscriptions.filter((one) => one.topic !== topic);
  }

  private async handle(message: Message, sender: Sender): Promise<string | undefined> {
    const turn = this.nextTurn;
    this.nextTurn = turn.then(afterMicrotasks);
    await turn;
    if (message.kind === 'invalid') return this.errorText(message.id, message.error);
    if (message.kind !== 'request') {
      await this.handshake;
      return void (await receive(this.server, message, this.exchangeOf(sender), this.client));
    }
    const max = this.server.limits.maxCallsPerConnection;
    if (this.pending >= max) {
      const what = 'Too many requests are running on this connection';
      return this.errorText(message.id, overLimit(429, what, 'maxCallsPerConnection', max));
    }
    this.pending++;
    const reply = this.answer(message, sender).finally(() => this.pending--);
    if (message.method === 'initialize') this.handshake ??= reply.then(() => (this.handshake = undefined));
    return reply;
  }

  private async answer(request: Request, sender: Sender): Promise<string | undefined> {
    await this.handshake;
    if (this.closed) return undefined;
    try {
      if (request.method === 'initialize' && this.client)
        throw invalidRequest('This connection is already initialized');
      const known = statelessClient(request) ?? this.client;
      this.revision = known?.revision;
      return (await dispatch(this.server, request, known ?? clientWithoutHandshake(), this.exchangeOf(sender))).text;
    } catch (error) {
      return this.errorText(request.id, error);
    }
  }

  private errorText(id: RequestId | null, error: unknown): string {
    return replyOfError(id ?? unknownId(this.revision), error, 'Reading a message').text!;
  }

  private exchangeOf({ request, user, narrowing }: Sender): Exchange {
    return {
      transport: this.transport,
      // Each message has a request of its own, so that what a guard puts on it is not there for the next.
      request: Object.create(request, this.transport === 'websocket' ? AS_POST : {}) as McpRequest,
      response: undefined,
      user,
      narrowing,
      channel: this.id,
      streams: true,
      hungUp: () => this.hungUp,
      send: (text) => void this.write(text),
      offer: (text) => this.write(text, 'notice'),
      open: (client) => {
        this.client = { ...client, sessionId: this.id };
        this.revision = client.revision;
        this.subscribe(Topic.lists);
      },
      sessionControls: () => this.client && this,
    };
  }

  private write(text: string, kind: OutputKind = 'message'): boolean {
    return this.closed || this.output(text, kind);
  }
}
