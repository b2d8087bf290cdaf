import { Topic } from '../../backend/pubsub';
import type { McpServer } from '../../server/mcp-server';
import { ignore } from '../../utils/async';

/** Keeps the sessions that have a running call or an open stream from expiring as idle. */
export class BusySessions {
  private readonly holds = new Map<string, number>();
  private readonly intervalMs: number;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly server: McpServer) {
    this.intervalMs = server.limits.sessionIdleMs / 4;
    server.pubsub.on(Topic.closed, () => clearInterval(this.timer));
  }

  /** Marks a session as busy. Gives the function that releases it, which must be called once. */
  hold(id: string): () => void {
    const { holds } = this;
    const since = Date.now();
    holds.set(id, (holds.get(id) ?? 0) + 1);
    this.timer ??= setInterval(() => this.touchAll(), this.intervalMs).unref();
    return () => {
      const left = holds.get(id)! - 1;
      if (left > 0) return void holds.set(id, left);
      holds.delete(id);
      // The idle time should begin now. After a short call, the time of its request is close enough and saves a write.
      if (Date.now() - since > this.intervalMs / 10 && !this.server.closing) this.touch(id).catch(ignore);
    };
  }

  private touchAll(): void {
    for (const id of this.holds.keys()) this.touch(id).catch(ignore);
  }

  /** Restarts a session's idle time. If the store has lost the session, its calls and streams end. */
  private async touch(id: string): Promise<void> {
    const { sessions, pubsub } = this.server;
    if (!(await sessions.get(id))) pubsub.deliver(Topic.channel(id), { type: 'end' });
  }
}
