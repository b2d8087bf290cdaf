import { AsyncResource } from 'node:async_hooks';
import { LEASE_MS } from '../backend/lease';
import type { TaskJob, TaskQueue } from '../backend/task-store';
import { type Call, Cancelled } from '../call/call';
import { InvalidAnswer } from '../call/questions';
import type { ToolEntry } from '../catalog/entries';
import { execute, type ExecutionHost } from '../execution/execute';
import { ErrorCode, invalidParams, McpError, Refusal, shuttingDown } from '../protocol/errors';
import type { ToolResult } from '../protocol/types';
import { logFailure, toMcpError } from '../results/errors';
import type { Outcome, Recorder } from '../telemetry/recorder';
import type { Awaitable } from '../utils/async';
import { stringify } from '../utils/json';
import { quote } from '../utils/text';
import { compareReading } from './task-arguments';
import { asking, askingAgain } from './task-questions';
import { completion, failure, isHeld, type TaskChange, type TaskRecord, type TaskWork } from './task-record';
import { TaskRun } from './task-run';
import type { Tasks } from './tasks';

/** How often a task is offered to workers that cannot run it, as in a rolling deploy. Offers are a second apart. */
const MAX_PASSES = 60;

/** What a runner needs of its server. */
export interface RunnerDeps {
  readonly host: ExecutionHost;
  readonly tasks: Tasks;
  readonly queue: TaskQueue;
  readonly recorder: Recorder;
  tool(name: string, call: Call): Awaitable<ToolEntry | undefined>;
}

/** How a run ended. It has neither `change` nor `again` where the task has ended or moved to another worker. */
interface Ending extends Outcome {
  /** The outcome to store. */
  change?: TaskChange;
  /** Set where this worker gives the task back to the queue, with these changes to its work. */
  again?: Partial<TaskWork>;
}

/** Runs tasks from the queue. Guards and scopes were checked before each task was stored. */
export class TaskRunner {
  /** A request may be what starts the worker. Tasks must not inherit that caller's `AsyncLocalStorage`. */
  private readonly bootContext = new AsyncResource('McpTaskRunner');
  private started = false;
  private readonly stopped = new AbortController();
  private readonly jobs = new Set<Promise<void>>();

  constructor(private readonly deps: RunnerDeps) {}

  /** Makes this process a worker, unless it is one already or is set not to be. */
  start(): void {
    const { queue, tasks } = this.deps;
    if (this.started || !tasks.settings.worker) return;
    this.bootContext.runInAsyncScope(() => {
      queue.work(tasks.settings.concurrency, (job, abandon) => this.track(this.run(job, abandon)));
      this.started = true;
      if (!tasks.leases) return;
      this.track(this.requeueStoredTasks()).catch((error) => logFailure(error, 'Resuming the stored tasks'));
    });
  }

  /** Waits until each job has stored its outcome or given its task back. The server has ended their calls by now. */
  async stop(): Promise<void> {
    this.stopped.abort();
    await Promise.allSettled(this.jobs);
  }

  private track(work: Promise<void>): Promise<void> {
    const running = work.finally(() => this.jobs.delete(running));
    this.jobs.add(running);
    return running;
  }

  /** Queues the unfinished tasks in the app's own store, whose jobs were lost with an earlier process. */
  private async requeueStoredTasks(): Promise<void> {
    const { tasks } = this.deps;
    for (let after: string | undefined; !this.stopped.signal.aborted;) {
      const page = await tasks.list({ after, limit: 100 });
      for (const task of page) await tasks.enqueue(task);
      if (page.length < 100) return;
      after = page.at(-1)!.taskId;
    }
  }

  private async run(job: TaskJob, abandon: AbortSignal): Promise<void> {
    const { host, tasks, recorder } = this.deps;
    const task = await tasks.change(job.taskId, (stored) => this.claim(stored, job)).catch(reported);
    if (!task?.work) return;
    const run = new TaskRun(host, tasks, task, this.stopped.signal);
    const { call } = run;
    if (abandon.aborted) run.loseLease();
    else abandon.addEventListener('abort', () => run.loseLease());
    // The server may have aborted its running calls while this job was still claiming its task.
    if (this.stopped.signal.aborted) call.abort(shuttingDown());

    const { change, again } = await recorder.request(call, () => this.attempt(run));
    if (change) return this.finish(run, change).catch(reported);
    if (again) {
      // `maxAttempts` counts lost workers alone, so the attempt is given back with the task.
      const returned = { ...again, attempts: run.work.attempts - 1, heldUntil: undefined };
      await run.write(({ work }) => ({ work: { ...work!, ...returned } })).catch(reported);
    }
    if (again || run.lostLease) throw new Error('The task was interrupted, and runs again');
  }

  /** The change that makes a task this worker's, or fails it after too many attempts. Undefined for a stale job. */
  private claim(task: TaskRecord, job: TaskJob): TaskChange | undefined {
    const { tasks, queue } = this.deps;
    const { status, work } = task;
    if (status !== 'working' || work?.turn !== job.turn) return undefined;
    if (tasks.leases && isHeld(task)) {
      // The worker that holds it may be dead, so the job comes again when the lease is over.
      setTimeout(() => void queue.enqueue(job), Math.min(work.heldUntil! - Date.now(), LEASE_MS)).unref();
      return undefined;
    }
    const { maxAttempts } = tasks.settings;
    const heldUntil = tasks.leases ? Date.now() + LEASE_MS : undefined;
    if (work.attempts < maxAttempts) return { work: { ...work, attempts: work.attempts + 1, heldUntil } };
    const message = `The task lost its worker ${maxAttempts} times, which is the limit (tasks.maxAttempts)`;
    return failure(new McpError(ErrorCode.internal, message));
  }

  private async attempt(run: TaskRun): Promise<Ending> {
    const { call, task } = run;
    try {
      return await call.watch(this.perform(run));
    } catch (thrown) {
      if (thrown instanceof Cancelled) return { outcome: 'cancelled' };
      if (thrown === call.aborted && thrown instanceof Refusal) return { outcome: 'cancelled', again: {} };
      const error = toMcpError(thrown, `The task of ${task.tool}`);
      return { outcome: 'error', errorCode: error.code, change: failure(error) };
    } finally {
      call.end();
    }
  }

  private async perform({ call, round, task, work }: TaskRun): Promise<Ending> {
    const tool = await this.deps.tool(task.tool, call);
    const reading = tool && (await compareReading(tool, call, work.reading));
    const passes = (work.passes ?? 0) + 1;
    if (reading !== 'same' && passes < MAX_PASSES) return { outcome: 'cancelled', again: { passes } };
    if (!tool) throw invalidParams(`No worker has the tool ${quote(task.tool)}`);
    // Arguments that every worker finds invalid go on to `execute`, which says what is wrong with them.
    if (typeof reading === 'object') {
      const argument = `the argument ${quote(reading.path)} of ${quote(task.tool)}`;
      throw invalidParams(`No worker reads ${argument} as the server that accepted the task did. Call the tool again`);
    }
    try {
      const execution = await execute(this.deps.host, tool, call, work.args);
      if (execution.type === 'questions') {
        return { outcome: 'input_required', change: asking(work, await round.state(), round.questions) };
      }
      if (execution.type !== 'result') return { outcome: 'ok', change: { work: undefined } };
      const result = execution.result as ToolResult;
      return { outcome: result.isError ? 'tool_error' : 'ok', change: completion(result) };
    } catch (error) {
      const change = error instanceof InvalidAnswer && (await askingAgain(work, round, error));
      if (!change) throw error;
      return { outcome: 'input_required', change };
    }
  }

  /** Stores an outcome. One that is not JSON or does not fit fails the task, since another run would do no better. */
  private async finish(run: TaskRun, change: TaskChange): Promise<void> {
    try {
      const plain = { ...change, ...(JSON.parse(stringify(change)) as TaskChange) };
      await run.write(() => plain);
    } catch (error) {
      if (error instanceof Refusal && error.status === 503) throw error;
      const cause = toMcpError(error, `Storing the outcome of ${run.task.tool}`);
      await run.write(() => failure(cause));
    }
  }
}

/** Logs a store's error, because the queue retries the job in silence. A backend has logged its own outage. */
function reported(error: unknown): never {
  if (!(error instanceof Refusal)) logFailure(error, 'The task store');
  throw error;
}
