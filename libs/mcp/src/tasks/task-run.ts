import { setTimeout as sleep } from 'node:timers/promises';
import { keepLease, LEASE_MS } from '../backend/lease';
import { Call, type CallHost, Cancelled } from '../call/call';
import type { Exchange } from '../call/exchange';
import { Refusal } from '../protocol/errors';
import { LAST_WITH_HANDSHAKE, REVISIONS } from '../protocol/revision';
import { ignore } from '../utils/async';
import { TaskRound } from './task-questions';
import { statusOf, type TaskChange, type TaskRecord, type TaskWork } from './task-record';
import { taskRequest } from './task-request';
import { watchTask } from './task-watch';
import type { Tasks } from './tasks';

const RETRY_MS = 500;
/** An app's own store throws any error for an outage, so a write is tried a few times whatever its error. */
const TRIES_AFTER_ERROR = 3;
/** The pause between status messages, each of which rewrites the whole task. */
const REPORT_MS = 200;

/** One run of a task's handler. What it writes is dropped once the task has ended or another run has begun. */
export class TaskRun {
  readonly call: Call;
  readonly round: TaskRound;
  readonly work: TaskWork;
  /** Whether it was aborted because its lease ran out, so that the task needs another run. */
  lostLease = false;
  /** The newest status message, until it is stored. */
  private unreported: TaskChange | undefined;
  private reporting = false;
  /** Writes wait for each other, because of two at once one would always fail its compare-and-set. */
  private writing: Promise<unknown> = Promise.resolve();

  constructor(
    host: CallHost,
    private readonly tasks: Tasks,
    readonly task: TaskRecord,
    private readonly stopped: AbortSignal,
  ) {
    const { taskId, tool, user } = task;
    const { args, client: stored, request, heldUntil } = (this.work = task.work!);
    const exchange: Exchange = {
      transport: 'task',
      request: taskRequest(request, user),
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
    const renew = (): Promise<boolean> =>
      this.change(({ work }) => ({ work: { ...work!, heldUntil: Date.now() + LEASE_MS } }));
    call.onEnd(keepLease(renew, () => this.loseLease()));
  }

  /** Stops the handler, because another worker has the task or may soon take it. */
  loseLease(): void {
    this.lostLease = true;
    this.call.abort(new Cancelled('The worker lost its hold on the task, which runs again'));
  }

  /** Changes the task, and keeps trying while the store is down: giving up would run the tool again. */
  async write(decide: (task: TaskRecord) => TaskChange): Promise<void> {
    const { unreported } = this;
    this.unreported = undefined;
    for (let tries = 1; ; tries++) {
      try {
        await this.change((task) => ({ ...unreported, ...decide(task) }));
        return;
      } catch (error) {
        const passing = error instanceof Refusal ? error.status === 503 : tries < TRIES_AFTER_ERROR;
        if (!passing || this.stopped.aborted || this.task.expiresAt <= Date.now()) throw error;
        await sleep(RETRY_MS);
      }
    }
  }

  /** False when the task is no longer this run's. */
  private async change(decide: (task: TaskRecord) => TaskChange): Promise<boolean> {
    const written = this.writing.then(() =>
      this.tasks.change(this.task.taskId, (task) => (this.holds(task) ? decide(task) : undefined)),
    );
    this.writing = written.catch(ignore);
    return (await written) !== undefined;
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
