import { randomUUID } from 'node:crypto';
import { type Observable, Subject } from 'rxjs';
import type { Call } from '../call/call';
import { expectAnswer } from '../call/live-asker';
import type { McpUser } from '../protocol/caller';
import { codeOfStatus, McpError } from '../protocol/errors';
import { messageText } from '../protocol/messages';
import type { McpRootsChange } from '../server/mcp-server';
import { GuardedEvents } from '../telemetry/guarded-events';
import type { ServerRef } from './server-ref';

/** A request that this process is working on. */
export interface McpRunningCall {
  /** For `cancel`. Not the client's own id, which other clients may use too. */
  readonly id: string;
  readonly method: string;
  /** The tool, prompt or resource. */
  readonly name: string | undefined;
  readonly user: McpUser | undefined;
  readonly sessionId: string | undefined;
  readonly startedAt: Date;
}

/** Inject it to see and cancel running calls, and to reach clients that have a session. */
export class McpConnections {
  private readonly roots = new Subject<McpRootsChange>();
  private readonly ids = new WeakMap<Call, string>();

  /** Emits when a 2025 client says that its roots have changed, on the replica that it tells. */
  readonly rootsChanged$: Observable<McpRootsChange> = new GuardedEvents((subscriber) =>
    this.roots.subscribe(subscriber),
  );

  /** @internal */
  constructor(private readonly ref: ServerRef) {
    ref.whenReady((server) => (server.rootsChanged = (change) => this.roots.next(change)));
  }

  /** The calls that are running in this process, oldest first. Listening streams and tasks are not among them. */
  calls(): McpRunningCall[] {
    return this.running().map((call) => {
      if (!this.ids.has(call)) this.ids.set(call, randomUUID());
      const { method, params, user, client, startedAt } = call;
      const name = [params.name, params.uri].find((value) => typeof value === 'string');
      return {
        id: this.ids.get(call)!,
        method,
        name,
        user,
        sessionId: client.sessionId,
        startedAt: new Date(startedAt),
      };
    });
  }

  /** Aborts a call, whose client gets an error with `reason`. False when it is no longer running. */
  cancel(id: string, reason = 'The server cancelled the call'): boolean {
    const call = this.running().find((one) => this.ids.has(one) && this.ids.get(one) === id);
    call?.abort(new McpError(codeOfStatus(499), reason));
    return call !== undefined;
  }

  /** Whether the client of a session (`ctx.client.sessionId`) answers a ping in time. It needs an open stream. */
  async ping(sessionId: string, timeoutMs = 5000): Promise<boolean> {
    const { pubsub } = this.ref.get();
    const { id, response, stop } = expectAnswer(pubsub, sessionId, timeoutMs);
    try {
      await pubsub.send(sessionId, messageText('ping', undefined, id));
      return (await response) !== undefined;
    } finally {
      stop();
    }
  }

  private running(): Call[] {
    return [...(this.ref.peek()?.running ?? [])].filter(
      ({ task, method }) => !task && method !== 'subscriptions/listen',
    );
  }
}
