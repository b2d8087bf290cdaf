import { isRequestId } from '../protocol/messages';
import { stringify } from '../utils/json';
import type { Fields } from '../utils/objects';
import type { Call } from './call';
import { sendNotice } from './notices';

/** This many reports go out as they come. After that, one goes out in each interval. */
const BURST = 20;
const INTERVAL_MS = 50;

interface Report {
  progress: number;
  total: number | undefined;
  message: string | undefined;
}

/** Reports one call's progress. It sends only rising values, thins out a flood, and sends the last value before the result. */
export class Progress {
  private highest = -Infinity;
  private allowance = BURST;
  private refilledAt = Date.now();
  private held: Report | undefined;
  private timer: NodeJS.Timeout | undefined;
  /** The JSON that each notification begins with. Undefined if the client asked for no progress. */
  private readonly start: string | undefined;

  constructor(private readonly call: Call) {
    const token = (call.params._meta as Fields | null | undefined)?.progressToken;
    if (isRequestId(token))
      this.start = `{"jsonrpc":"2.0","method":"notifications/progress","params":{"progressToken":${stringify(token)}`;
    call.onEnd(() => {
      clearTimeout(this.timer);
      if (!call.aborted) this.flush();
    });
  }

  report(progress: number, total: number | undefined, message: string | undefined): void {
    const { call } = this;
    if (call.ended || !(call.task || this.start)) return;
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
    // Both numbers are finite, so their text is valid JSON.
    let text = `${this.start},"progress":${progress}`;
    if (total !== undefined) text += `,"total":${total}`;
    if (message !== undefined) text += `,"message":${stringify(message)}`;
    sendNotice(call, `${text}}}`);
  }
}
