import { setTimeout as sleep } from 'node:timers/promises';
import { Call, type CallHost, Cancelled } from '../call/call';
import type { Exchange } from '../call/exchange';
import { Refusal } from '../protocol/errors';
import { LAST_WITH_HANDSHAKE, REVISIONS } from '../protocol/revision';
import { ignore } from '../utils/async';
import { TaskRound } from './task-questions';
import { LEASE_MS, statusOf, type TaskChange, type TaskRecord, type TaskWork } from './task-record';
import { watchTask } from './task-watch';
import type { Tasks } from './tasks';

const RETRY_MS = 500;
/** An error that does not say that it is an outage may be one all the same, or may never pass. */
const TRIES_AFTER_ERROR = 3;
/** Each status message rewrites the whole task. */
const REPORT_MS = 200;

/** One attempt at one turn of a task: its call, and writes that count only while it is the current attempt. */
export class TaskRun {
  readonly call: Call;
  readonly round: TaskRound;
  readonly work: TaskWork;
  private unreported: TaskChange | undefined;
  private reporting = false;
  /** One write at a time, or they would only defeat each other. */
  private writing: Promise<unknown> = Promise.resolve();

  constructor(
    host: CallHost,
    private readonly tasks: Tasks,
    readonly task: TaskRecord,
    private readonly stopped: AbortSignal,
  ) {
    const { taskId, tool, user } = task;
    const { args, client: stored, heldUntil } = (this.work = task.work!);
    const exchange: Exchange = {
      transport: 'task',
      request: { headers: {}, user },
      response: undefined,
      user,
      channel: undefined,
      streams: false,
      send: ignore,
    };
    const revision = REVISIONS.get(stored.version) ?? LAST_WITH_HANDSHAKE;
    const client = {
      revision,
      info: stored.info,
      capabilities: stored.capabilities,
      logLevel: undefined,
      sessionId: undefined,
    };
    const call = (this.call = new Call(host, taskId, 'tools/call', { name: tool, arguments: args }, client, exchange));
    call.setTimeLimit(Infinity);
    call.task = { taskId, report: (message) => void this.report(message) };
    call.asker = this.round = new TaskRound(call, this.work, {}, async (key, json) => {
      await this.write(({ work }) => ({ work: { ...work!, steps: { ...work!.steps, [key]: json } } }));
    });
    watchTask(tasks, call, task, (now) => {
      if (!now || !this.holds(now)) call.abort(new Cancelled('The task has ended, or runs elsewhere'));
    });
    if (heldUntil === undefined) return;
    const renew = ({ work }: TaskRecord): TaskChange => ({ work: { ...work!, heldUntil: Date.now() + LEASE_MS } });
    const timer = setInterval(() => void this.change(renew).catch(ignore), LEASE_MS / 3).unref();
    call.onEnd(() => clearInterval(timer));
  }

  /** Waits out an outage of the store: giving up would run the tool again. */
  async write(decide: (task: TaskRecord) => TaskChange): Promise<void> {
    const { unreported } = this;
    this.unreported = undefined;
    for (let tries = 1; ; tries++) {
      try {
        return await this.change((task) => ({ ...unreported, ...decide(task) }));
      } catch (error) {
        const passing = error instanceof Refusal ? error.status === 503 : tries < TRIES_AFTER_ERROR;
        if (!passing || this.stopped.aborted || this.task.expiresAt <= Date.now()) throw error;
        await sleep(RETRY_MS);
      }
    }
  }

  private async change(decide: (task: TaskRecord) => TaskChange): Promise<void> {
    const written = this.writing.then(() =>
      this.tasks.change(this.task.taskId, (task) => (this.holds(task) ? decide(task) : undefined)),
    );
    this.writing = written.catch(ignore);
    await written;
  }

  private holds({ status, work }: TaskRecord): boolean {
    return status === 'working' && work?.turn === this.work.turn && work.attempts === this.work.attempts;
  }

  private async report(message: string): Promise<void> {
    this.unreported = statusOf(message);
    if (this.reporting) return;
    this.reporting = true;
    while (this.unreported) {
      const change = this.unreported;
      this.unreported = undefined;
      await this.change(() => change).catch(ignore);
      await sleep(REPORT_MS, undefined, { ref: false });
    }
    this.reporting = false;
  }
}
