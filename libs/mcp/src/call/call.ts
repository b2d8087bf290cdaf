import type { Access } from '../access/access';
import { type PubSub, Topic } from '../backend/pubsub';
import type { McpUser } from '../protocol/caller';
import type { Client } from '../protocol/client';
import { codeOfStatus, McpError } from '../protocol/errors';
import type { Limits } from '../protocol/limits';
import type { RequestId } from '../protocol/messages';
import type { Question } from '../protocol/types';
import type { ShapeSettings } from '../schema';
import type { InSpan } from '../telemetry/recorder';
import { type Awaitable, LONGEST_TIMER_MS } from '../utils/async';
import type { Fields } from '../utils/objects';
import type { CallArguments } from './call-arguments';
import type { Exchange } from './exchange';
import type { McpContext } from './mcp-context';

/** What a call needs of its server. */
export interface CallHost {
  readonly limits: Limits;
  readonly shapes: ShapeSettings;
  readonly pubsub: PubSub;
  readonly access: Pick<Access, 'authenticates' | 'routeHeaders'>;
  /** The calls that wait for something. */
  readonly running: Set<Call>;
}

/** Asks a call's questions: `LiveAsker` on the call's stream, or `Round` by ending the run with them. */
export interface Asker {
  /** Whether this run is over, because a question has no answer yet. */
  readonly suspended: boolean;
  ask(key: string, question: Question): Promise<unknown>;
  /** Runs `step`, which gives JSON text, unless an earlier run of the handler has done so. */
  once(key: string, step: () => Promise<string>): Promise<string>;
}

/** Ends a call whose client wants no reply. */
export class Cancelled extends Error {
  override readonly name = 'AbortError';
}

/** One request while it runs. Its signal, timer and listeners exist only once something needs them. */
export class Call {
  ended = false;
  /** When it first had to wait for something, or 0. */
  startedAt = 0;
  /** Set once its entry is known. */
  args: CallArguments | undefined;
  /** `params.arguments` as the client sent them, which is what headers repeat and a `requestState` is bound to. */
  readonly sentArguments: unknown;
  /** The `call_*_tool` that the client called. `params` are then those of the tool that it named. */
  through: string | undefined;
  /** Makes its OpenTelemetry span the active one, in another async context. */
  inSpan: InSpan | undefined;
  /** The `McpContext` that the app's code gets. Made on first use. */
  context: McpContext | undefined;
  /** How its questions reach the client. Made on first use, or when a request or task brings earlier answers. */
  asker: Asker | undefined;
  /** Whether the method may ask questions. */
  mayAsk = false;
  /** Ends the wait for a handler that keeps catching `RoundEnd`, and so would never return. */
  stopWaiting: (() => void) | undefined;
  /** The task that this call runs in. */
  task: { readonly taskId: string; report(message: string): void } | undefined;
  /** The task that the handler made with `McpTasks.create`, for outside work to complete. */
  externalTaskId: string | undefined;
  /** The scopes of its entry. A task that it makes needs them too. */
  scopes: readonly string[] | undefined;
  /** Whether class-transformer has already made the result plain. */
  serialized = false;

  private controller: AbortController | undefined;
  private reason: Error | undefined;
  private cleanups: (() => void)[] | undefined;
  private interrupt: ((reason: Error) => void) | undefined;
  private timer: NodeJS.Timeout | undefined;
  private allowedMs: number;
  private usedMs = 0;
  private resumedAt = 0;
  private waits = 0;

  constructor(
    readonly host: CallHost,
    readonly id: RequestId,
    readonly method: string,
    readonly params: Fields,
    readonly client: Client,
    readonly exchange: Exchange,
  ) {
    this.sentArguments = params.arguments;
    this.allowedMs = host.limits.timeoutMs;
  }

  /** Read each time, since a handler's own guard may set it. */
  get user(): McpUser | undefined {
    const { user, request } = this.exchange;
    return user ?? (this.host.access.authenticates ? undefined : ((request.user || undefined) as McpUser | undefined));
  }

  /** Whether it came over stdio, from the program that started this process. */
  get local(): boolean {
    return this.exchange.transport === 'stdio';
  }

  get signal(): AbortSignal {
    if (!this.controller) {
      this.controller = new AbortController();
      if (this.reason) this.controller.abort(this.reason);
    }
    return this.controller.signal;
  }

  /** Why the call was cut short, if it was. */
  get aborted(): Error | undefined {
    return this.reason;
  }

  /** Sets how long the call may run. */
  setTimeLimit(ms: number): void {
    this.stopClock();
    this.allowedMs = ms;
    this.startClock();
  }

  /** Waits for the client's answer. That time does not count against the call's limit. */
  async waitForClient<T>(answer: Promise<T>): Promise<T> {
    this.stopClock();
    this.waits++;
    try {
      return await answer;
    } finally {
      this.waits--;
      this.startClock();
    }
  }

  /** Runs `cleanup` just before the reply, or when the call is cut short. */
  onEnd(cleanup: () => void): void {
    if (this.ended) cleanup();
    else (this.cleanups ??= []).push(cleanup);
  }

  /** Settles as `work` does, unless the call is cancelled or out of time first. Then it rejects at once. */
  watch<T>(work: Awaitable<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      Promise.resolve(work).then(resolve, reject);
      if (this.reason) return reject(this.reason);
      this.interrupt = reject;
      // The one short cut: most calls end before the next tick, and sparing them timers and listeners serves 40% more.
      process.nextTick(() => this.ended || this.beginWaiting());
    });
  }

  /** Cuts the call short. The client gets `reason` if that is an `McpError`, and otherwise nothing. */
  abort(reason: Error): void {
    if (this.ended) return;
    this.reason = reason;
    this.interrupt?.(reason);
    this.end();
    this.controller?.abort(reason);
  }

  end(): void {
    if (this.ended) return;
    this.ended = true;
    if (this.startedAt) {
      this.stopClock();
      this.host.running.delete(this);
    }
    if (this.cleanups) for (const cleanup of this.cleanups) cleanup();
  }

  private beginWaiting(): void {
    const { exchange, host } = this;
    this.startedAt = Date.now();
    host.running.add(this);
    this.startClock();
    exchange.onWait?.();
    // Every response closes in the end, and an error is too costly to make for a call that is over.
    exchange.onDisconnect?.(() => void (this.ended || this.abort(new Cancelled('The client went away'))));
    if (exchange.channel === undefined) return;
    const stopListening = host.pubsub.on(Topic.channel(exchange.channel), (signal) => {
      if (signal.type === 'end') this.abort(new Cancelled('The session ended'));
      if (signal.type !== 'cancel' || signal.id !== this.id) return;
      this.abort(new Cancelled(`The client cancelled${signal.reason ? `: ${signal.reason}` : ''}`));
    });
    this.onEnd(stopListening);
  }

  private startClock(): void {
    if (!this.startedAt || this.ended || this.waits > 0 || this.allowedMs > LONGEST_TIMER_MS) return;
    this.resumedAt = Date.now();
    this.timer = setTimeout(expire, Math.max(1, this.allowedMs - this.usedMs), this, this.allowedMs);
  }

  private stopClock(): void {
    if (!this.timer) return;
    clearTimeout(this.timer);
    this.timer = undefined;
    this.usedMs += Date.now() - this.resumedAt;
  }
}

function expire(call: Call, max: number): void {
  const message = `The call timed out: the limit is ${max} ms (timeoutMs)`;
  call.abort(new McpError(codeOfStatus(408), message, { limit: 'timeoutMs', max }));
}
