import { isRequestId, messageText } from '../protocol/messages';
import type { Fields } from '../utils/objects';
import type { Call } from './call';

/** So many reports go out as they come; after that, one in each interval. */
const BURST = 20;
const INTERVAL_MS = 50;

interface Report {
  progress: number;
  total: number | undefined;
  message: string | undefined;
}

/** One call's progress: only rising values, a flood thinned out, and the last value ahead of the result. */
export class Progress {
  private highest = -Infinity;
  private allowance = BURST;
  private refilledAt = Date.now();
  private held: Report | undefined;
  private timer: NodeJS.Timeout | undefined;
  private readonly token: unknown;

  constructor(private readonly call: Call) {
    this.token = (call.params._meta as Fields | null | undefined)?.progressToken;
    call.onEnd(() => {
      clearTimeout(this.timer);
      if (!call.aborted) this.flush();
    });
  }

  report(progress: number, total: number | undefined, message: string | undefined): void {
    const { call } = this;
    if (call.ended || !(call.task || isRequestId(this.token))) return;
    if (!Number.isFinite(progress) || progress <= this.highest) return;
    this.highest = progress;
    this.held = { progress, total: Number.isFinite(total) ? total : undefined, message: message?.toString() };

    const now = Date.now();
    this.allowance = Math.min(BURST, this.allowance + (now - this.refilledAt) / INTERVAL_MS);
    this.refilledAt = now;
    if (this.allowance >= 1) return this.flush();
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      this.flush();
    }, INTERVAL_MS);
  }

  private flush(): void {
    const { held, call } = this;
    if (!held) return;
    this.held = undefined;
    this.allowance--;
    const { progress, total, message } = held;
    if (call.task)
      return call.task.report(message ?? (total === undefined ? `${progress}` : `${progress} of ${total}`));
    call.exchange.send(messageText('notifications/progress', { progressToken: this.token, progress, total, message }));
  }
}
