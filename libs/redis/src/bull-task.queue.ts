import { setTimeout as sleep } from 'node:timers/promises';
import type * as BullMQ from 'bullmq';
import { settles, type TaskJob, type TaskQueue } from '../../mcp/src/internal';
import { loadBullMq } from './load-peer';
import type { RedisConnections } from './redis-connections';
import { FORMAT, unknownFormat } from './stored-format';

const QUEUE = 'jobs';
/** The runner bounds a task's attempts, and records why it gave up. BullMQ must never drop a job before that. */
const ENDLESS = 1_000_000_000;
const CLOSE_MS = 1000;
const RETRY_MS = 1000;
const HEAD_START_MS = 50;

/** A dead worker's job moves within the lock's life and two checks: 21 seconds. */
const STALLS = { lockDuration: 15_000, stalledInterval: 3000, maxStalledCount: ENDLESS };
const RENEW_MS = 2500;

type StoredJob = TaskJob & { format: number };

/** The task queue, on BullMQ 5 or 6, which is loaded with the first job or worker. */
export class BullTaskQueue implements TaskQueue {
  readonly shared = true;
  private queue: BullMQ.Queue<StoredJob> | undefined;
  private worker: BullMQ.Worker<StoredJob> | undefined;
  /** The jobs here whose end Redis has not yet recorded. */
  private readonly unsettled = new Set<string | undefined>();
  private closed = false;

  constructor(
    private readonly redis: RedisConnections,
    private readonly prefix: string,
  ) {}

  async enqueue({ taskId, turn }: TaskJob): Promise<void> {
    const queue = (this.queue ??= this.openQueue());
    await this.redis.run(async () => {
      await this.opened(queue);
      await queue.add('task', { format: FORMAT, taskId, turn }, { jobId: `${taskId}.${turn}` });
    });
  }

  work(concurrency: number, run: (job: TaskJob, abandon: AbortSignal) => Promise<void>): void {
    let gaveBackAt = 0;
    // Idle workers wake together for a job that comes again, and the same one always wins. It may be one that cannot
    // run the job, as in a rolling deploy, so a worker that has just given one back lets the others go first.
    class Worker extends loadBullMq().Worker<StoredJob> {
      protected override async moveToActive(...args: [token: string]): Promise<BullMQ.Job<StoredJob>> {
        if (Date.now() - gaveBackAt < 2 * RETRY_MS) await sleep(HEAD_START_MS);
        // BullMQ 5 and 6 pass different arguments.
        return super.moveToActive(...args);
      }
    }
    // A worker waits out an outage where a request may not.
    const connection = this.redis.open({
      enableOfflineQueue: true,
      autoResendUnfulfilledCommands: true,
      maxRetriesPerRequest: null,
    });
    const processor = async (job: BullMQ.Job<StoredJob>, token?: string) => {
      const { id, data } = job;
      this.unsettled.add(id);
      if (worker.isPaused()) throw new Error('This worker is shutting down');
      if (data.format !== FORMAT) {
        const error = unknownFormat('A job', data.format);
        this.redis.log.problem('A job is left for another worker', error);
        throw error;
      }
      await this.holding(job, token!, (abandon) => run({ taskId: data.taskId, turn: data.turn }, abandon));
    };
    const options = {
      ...this.common(),
      ...STALLS,
      connection,
      concurrency,
      runRetryDelay: 1000,
      skipLockRenewal: true,
    };
    const worker: BullMQ.Worker<StoredJob> = new Worker(QUEUE, processor, options);
    this.worker = worker
      .on('completed', (job) => this.unsettled.delete(job.id))
      .on('failed', (job) => {
        gaveBackAt = Date.now();
        this.unsettled.delete(job?.id);
      })
      .on('error', (error) => {
        // A job whose end could not be recorded gets no other event.
        for (const id of this.unsettled) if (error.message.includes(`job ${id}`)) this.unsettled.delete(id);
        // Redis had recorded the job's end, whose reply was lost, so the command was sent twice.
        if ('code' in error && error.code === loadBullMq().ErrorCode.JobNotExist) return;
        // RedisConnections reports a lost connection.
        if (connection.status === 'ready' && !('code' in error && typeof error.code === 'string')) {
          this.redis.log.problem('The task worker met an error', error);
        }
      });
  }

  async pause(): Promise<void> {
    await this.worker?.pause(true);
  }

  /** Gives the jobs that have just ended a moment to say so: any other comes again only when its lock has run out. */
  async close(): Promise<void> {
    await this.pause();
    const deadline = Date.now() + CLOSE_MS;
    while (this.unsettled.size > 0 && Date.now() < deadline) await sleep(10);
    this.closed = true;
    await settles(Promise.all([this.worker?.close(true), this.queue?.close()]), CLOSE_MS);
  }

  /** Renews a job's lock while `run` lasts, and signals if it is lost. Most releases of BullMQ 5 would not tell. */
  private async holding(job: BullMQ.Job, token: string, run: (abandon: AbortSignal) => Promise<void>): Promise<void> {
    const abandon = new AbortController();
    const ended = new AbortController();
    const renew = async (): Promise<void> => {
      while (await sleep(RENEW_MS, true, { signal: ended.signal, ref: false }).catch(() => false)) {
        // Without an answer the lock may still hold. RedisConnections reports the outage, and the next turn tries again.
        const renewed = await job.extendLock(token, STALLS.lockDuration).catch(() => undefined);
        if (this.closed || ended.signal.aborted) return;
        if (renewed !== 0) continue;
        this.unsettled.delete(job.id);
        this.redis.log.problem('The task worker lost a job', new Error(`could not renew lock for job ${job.id}`));
        return abandon.abort('The job was given to another worker');
      }
    };
    void renew();
    try {
      await run(abandon.signal);
    } finally {
      ended.abort();
    }
  }

  /** Early releases of BullMQ 5 ask Redis for its version regardless, and a queue whose question failed stays dead. */
  private async opened(queue: BullMQ.Queue<StoredJob>): Promise<void> {
    try {
      await queue.waitUntilReady();
    } catch (error) {
      if (this.queue === queue) this.queue = undefined;
      queue.close().catch(() => {});
      throw error;
    }
  }

  private openQueue(): BullMQ.Queue<StoredJob> {
    const queue = new (loadBullMq().Queue)<StoredJob>(QUEUE, {
      ...this.common(),
      connection: this.redis.commands,
      skipWaitingForReady: true,
      streams: { events: { maxLen: 100 } },
      defaultJobOptions: {
        attempts: ENDLESS,
        backoff: { type: 'fixed', delay: RETRY_MS },
        removeOnComplete: true,
        removeOnFail: true,
        stackTraceLimit: 0,
      },
    });
    // These are the connection's errors, which RedisConnections reports.
    return queue.on('error', () => {});
  }

  /** A version check that an outage interrupts is never repeated, and leaves the queue or worker dead. */
  private common(): { prefix: string; skipVersionCheck: true } {
    return { prefix: this.prefix, skipVersionCheck: true };
  }
}
