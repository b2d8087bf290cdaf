import { setTimeout as sleep } from 'node:timers/promises';
import { Call, type CallHost, Cancelled } from '../call/call';
import type { Link } from '../call/link';
import { Round } from '../call/round';
import { ignore } from '../protocol/awaitable';
import { Refusal } from '../protocol/errors';
import { LAST_WITH_HANDSHAKE, REVISIONS } from '../protocol/revision';
import type { TaskChange, TaskRecord, TaskWork } from './task-record';
import { watchTask } from './task-watch';
import type { Tasks } from './tasks';

const RETRY_MS = 500;
const MAX_STATUS_LENGTH = 1000;

/** One attempt at one turn of a task: its call, and writes that count only while it is the current attempt. */
export class TaskRun {
  readonly call: Call;
  readonly round: Round;
  private readonly work: TaskWork;
  private status: string | undefined;
  private reporting: Promise<void> | undefined;

  constructor(
    host: CallHost,
    private readonly tasks: Tasks,
    private readonly task: TaskRecord,
    private readonly stopped: AbortSignal,
  ) {
    const { taskId, tool, user } = task;
    const { args, client } = (this.work = task.work!);
    const link: Link = {
      transport: 'task',
      request: { headers: {}, user },
      response: undefined,
      user,
      channel: undefined,
      streams: false,
      send: ignore,
    };
    const revision = REVISIONS.get(client.version) ?? LAST_WITH_HANDSHAKE;
    const peer = {
      revision,
      info: client.info,
      capabilities: client.capabilities,
      logLevel: undefined,
      sessionId: undefined,
    };
    const call = (this.call = new Call(host, taskId, 'tools/call', { name: tool, arguments: args }, peer, link));
    call.allow(Infinity);
    call.task = { taskId, report: (message) => this.report(message) };
    call.asker = this.round = new Round(call, this.work, {}, async (key, json) => {
      await this.write(({ work }) => ({ work: { ...work!, steps: { ...work!.steps, [key]: json } } }));
    });
    watchTask(tasks, call, task, (now) => {
      if (!now || !this.holds(now)) call.abort(new Cancelled('The task has ended, or runs elsewhere'));
    });
  }

  /** Waits out an outage of the store: giving up would run the tool again. */
  async write(decide: (task: TaskRecord) => TaskChange): Promise<void> {
    await this.reporting;
    for (;;) {
      try {
        await this.tasks.change(this.task.taskId, (task) => (this.holds(task) ? decide(task) : undefined));
        return;
      } catch (error) {
        if (!(error instanceof Refusal) || this.stopped.aborted || this.task.expiresAt <= Date.now()) throw error;
        await sleep(RETRY_MS);
      }
    }
  }

  private holds({ status, work }: TaskRecord): boolean {
    return status === 'working' && work?.turn === this.work.turn && work.attempts === this.work.attempts;
  }

  /** One write at a time, of the newest message. */
  private report(message: string): void {
    this.status = message.slice(0, MAX_STATUS_LENGTH);
    const flush = async (): Promise<void> => {
      while (this.status !== undefined) {
        const statusMessage = this.status;
        this.status = undefined;
        await this.tasks
          .change(this.task.taskId, (task) => (this.holds(task) ? { statusMessage } : undefined))
          .catch(ignore);
      }
      this.reporting = undefined;
    };
    this.reporting ??= flush();
  }
}
