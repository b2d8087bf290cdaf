import { AsyncResource } from 'node:async_hooks';
import type { TaskJob, TaskQueue } from './task-store';

const RETRY_MS = 1000;

type Run = (job: TaskJob, abandon: AbortSignal) => Promise<void>;

/** Runs jobs in this process, first come first served. */
export class MemoryTaskQueue implements TaskQueue {
  readonly shared = false;
  /** The context of the boot: a job must not see the `AsyncLocalStorage` of the request that enqueued it. */
  private readonly outside = new AsyncResource('McpTaskQueue');
  private readonly waiting = new Map<string, TaskJob>();
  /** The jobs that run, or that pause before another attempt. */
  private readonly taken = new Set<string>();
  private free = 0;
  private run: Run | undefined;

  enqueue(job: TaskJob): Promise<void> {
    const key = `${job.turn}:${job.taskId}`;
    if (!this.taken.has(key)) this.waiting.set(key, job);
    this.wake();
    return Promise.resolve();
  }

  work(concurrency: number, run: Run): void {
    this.free = concurrency;
    this.run = run;
    this.wake();
  }

  pause(): Promise<void> {
    this.run = undefined;
    return Promise.resolve();
  }

  /** Starts a job on a later turn of the event loop, so that the reply which announces its task is sent first. */
  private wake(): void {
    if (this.run && this.free > 0 && this.waiting.size > 0) {
      this.outside.runInAsyncScope(() => setImmediate(() => void this.runNext()));
    }
  }

  private async runNext(): Promise<void> {
    const [next] = this.waiting;
    if (!next || !this.run || this.free === 0) return;
    const [key, job] = next;
    this.waiting.delete(key);
    this.taken.add(key);
    this.free--;
    this.wake();
    try {
      await this.run(job, new AbortController().signal);
      this.taken.delete(key);
    } catch {
      setTimeout(() => {
        this.taken.delete(key);
        void this.enqueue(job);
      }, RETRY_MS).unref();
    }
    this.free++;
    this.wake();
  }
}
