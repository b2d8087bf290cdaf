import type { TaskJob, TaskQueue } from '../backend/task-store';
import { type Call, type CallHost, Cancelled } from '../call/call';
import { failureOf } from '../call/failure';
import type { ToolEntry } from '../catalog/entries';
import { runTool } from '../catalog/invoke';
import { ErrorCode, invalidParams, McpError, quote, Refusal } from '../protocol/errors';
import type { Awaitable } from '../protocol/types';
import type { Outcome, Recorder } from '../telemetry/recorder';
import { completion, failure, type TaskChange, type TaskRecord } from './task-record';
import { TaskRun } from './task-run';
import type { Tasks } from './tasks';

/** What a runner needs of its server. */
export interface RunnerDeps {
  readonly host: CallHost;
  readonly tasks: Tasks;
  readonly queue: TaskQueue;
  readonly recorder: Recorder;
  tool(name: string, call: Call): Awaitable<ToolEntry | undefined>;
}

/** How a run ended. `change` is missing where the task is no longer its own, and `again` where it was interrupted. */
interface Ending extends Outcome {
  change?: TaskChange;
  again?: boolean;
}

/** Runs tasks from the queue. Guards and scopes have had their say before a task exists. */
export class TaskRunner {
  private started = false;
  private readonly stopped = new AbortController();
  private readonly jobs = new Set<Promise<void>>();

  constructor(private readonly deps: RunnerDeps) {}

  /** Makes this process a worker, unless it is one already or is set not to be. */
  start(): void {
    const { queue, tasks } = this.deps;
    if (this.started || !tasks.settings.worker) return;
    this.started = true;
    queue.work(tasks.settings.concurrency, (job, abandon) => {
      const running = this.run(job, abandon).finally(() => this.jobs.delete(running));
      this.jobs.add(running);
      return running;
    });
  }

  /** Resolves once the jobs whose calls have ended have stored their outcome. */
  async stop(): Promise<void> {
    this.stopped.abort();
    await Promise.allSettled(this.jobs);
  }

  private async run(job: TaskJob, abandon: AbortSignal): Promise<void> {
    const { host, tasks, recorder } = this.deps;
    const task = await tasks.change(job.taskId, (stored) => this.claim(stored, job));
    if (!task?.work) return;
    const run = new TaskRun(host, tasks, task, this.stopped.signal);
    const { call } = run;
    abandon.addEventListener('abort', () => call.abort(new Cancelled('The task runs elsewhere')));

    const { id, method, params, link, peer } = call;
    const where = { transport: link.transport, protocolVersion: peer.revision.version, sessionId: undefined };
    const info = { id, method, params, ...where, request: link.request, user: () => call.user };
    const { change, again } = await recorder.request(info, () => this.execute(run, task));
    if (change) return run.write(() => change);
    // Only a lost process uses up an attempt.
    if (again) await run.write(({ work }) => ({ work: { ...work!, attempts: work!.attempts - 1 } }));
    if (again || abandon.aborted) throw new Error('The task was interrupted, and runs again');
  }

  private claim({ status, work }: TaskRecord, job: TaskJob): TaskChange | undefined {
    if (status !== 'working' || work?.turn !== job.turn) return undefined;
    const { maxAttempts } = this.deps.tasks.settings;
    if (work.attempts < maxAttempts) return { work: { ...work, attempts: work.attempts + 1 } };
    const message = `The task lost its worker ${maxAttempts} times, which is the limit (tasks.maxAttempts)`;
    return failure(new McpError(ErrorCode.internal, message));
  }

  private async execute({ call, round }: TaskRun, task: TaskRecord): Promise<Ending> {
    const work = async (): Promise<Ending> => {
      const tool = await this.deps.tool(task.tool, call);
      if (!tool) throw invalidParams(`The tool ${quote(task.tool)} no longer exists`);
      if (tool.timeoutMs !== undefined) call.allow(tool.timeoutMs);
      const result = await runTool(tool, call, task.work!.args);
      // What JSON cannot hold must fail the task, and not the store.
      if (result) return { outcome: result.isError ? 'tool_error' : 'ok', change: completion(viaJson(result)) };
      if (!round.suspended) return { outcome: 'ok', change: { work: undefined } };
      const next = { ...task.work!, ...(await round.state()) };
      const questions = Object.fromEntries(round.questions);
      return { outcome: 'input_required', change: viaJson({ status: 'input_required', questions, work: next }) };
    };
    try {
      return await call.watch(work());
    } catch (thrown) {
      if (thrown instanceof Cancelled) return { outcome: 'cancelled' };
      if (thrown === call.aborted && thrown instanceof Refusal) return { outcome: 'cancelled', again: true };
      const error = failureOf(thrown, `The task of ${task.tool}`);
      return { outcome: 'error', errorCode: error.code, change: failure(error) };
    } finally {
      call.end();
    }
  }
}

function viaJson<T>(value: T): T {
  return JSON.parse(JSON.stringify(value)) as T;
}
