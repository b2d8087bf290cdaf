import { overLimit, type Refusal } from '../protocol/errors';

/** A task as a store sees it: JSON, to be kept whole, of which the store reads only these fields. */
export interface McpStoredTask {
  /** The version of the stored form. */
  readonly format: number;
  /** Sorts by time of creation. */
  readonly taskId: string;
  /** 1 when created, and one more with each change. */
  readonly revision: number;
  /** Empty for an anonymous caller. */
  readonly owner: string;
  /** Epoch milliseconds, after which the task is gone. Never changes. */
  readonly expiresAt: number;
}

/** A task that counts against `limits.maxTasksPerCaller`, where that is set. */
export interface CountedTask extends McpStoredTask {
  /** A hash of the caller's id or, for an anonymous one, address. */
  readonly caller?: string;
}

/** The refusal of a task whose caller already has `max`. */
export function tooManyTasksOfCaller(max: number): Refusal {
  return overLimit(429, 'This caller has too many tasks', 'maxTasksPerCaller', max);
}

/** Where tasks are kept. `checkTaskStore` from `nestjs-mcp-module/testing` tests an implementation. */
export interface McpTaskStore {
  /** Resolves once the task is stored, or with false when the store is full. */
  create(task: McpStoredTask): Promise<boolean>;
  /** A copy that the caller may keep. */
  get(taskId: string): Promise<McpStoredTask | undefined>;
  /** Stores the task if, and only if, the stored revision is one less than its own; atomically. */
  replace(task: McpStoredTask): Promise<boolean>;
  /** Up to `limit` tasks in the order of their ids, starting past `after`; only `owner`'s when that is given. */
  list(query: { owner?: string; after?: string; limit: number }): Promise<McpStoredTask[]>;
  /** False when there was no such task. */
  delete(taskId: string): Promise<boolean>;
}

/** One stretch of a task's work: from its start or an answer, to its end or the next question. */
export interface TaskJob {
  readonly taskId: string;
  readonly turn: number;
}

/** Hands jobs to workers, at least once. */
export interface TaskQueue {
  /** Whether all replicas use this one queue, which then outlives them. */
  readonly shared: boolean;
  /** Does nothing while the same job is waiting or running. */
  enqueue(job: TaskJob): Promise<void>;
  /**
   * Makes this process a worker. A job comes again, after a pause, when `run` rejects or its process dies; the runner
   * bounds the attempts. `abandon` aborts when another worker has the job, or may soon be given it.
   */
  work(concurrency: number, run: (job: TaskJob, abandon: AbortSignal) => Promise<void>): void;
  /** Takes no more jobs, and resolves without waiting for those that run. */
  pause(): Promise<void>;
}
