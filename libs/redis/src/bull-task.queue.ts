import { setTimeout as sleep } from 'node:timers/promises';
import type * as BullMQ from 'bullmq';
import { keepLease, LEASE_MS, settles, type TaskJob, type TaskQueue } from '../../mcp/src/internal';
import { loadBullMq } from './load-peer';
import type { RedisConnections } from './redis-connections';
import type { Replication } from './replication';
import { FORMAT, unknownFormat } from './stored-format';

const QUEUE = 'jobs';
/** The runner bounds a task's attempts, and records why it gave up. BullMQ must never drop a job before that. */
const ENDLESS = 1_000_000_000;
const CLOSE_MS = 1000;
const RETRY_MS = 1000;
const HEAD_START_MS = 50;

/** A dead worker's job goes to another once its lock is over and two checks have run: within 21 seconds. */
const STALLS = { lockDuration: LEASE_MS, stalledInterval: 3000, maxStalledCount: ENDLESS };

/**
 * The fields of format 1, for a worker that compares how it reads the arguments and gives a task its tenant. The first
 * release does neither, and leaves a job of any other format than 1 to other workers.
 */
const JOB_FORMAT = 1.1;

type StoredJob = TaskJob & { format: number };

/** The task queue, on BullMQ 5 or 6, which is loaded with the first job or worker. */
export class BullTaskQueue implements TaskQueue {
  readonly shared = true;
  private queue: BullMQ.Queue<StoredJob> | undefined;
  private worker: BullMQ.Worker<StoredJob> | undefined;
  /** The ids of the jobs that this worker has taken, until Redis has recorded their end. */
  private readonly unsettled = new Set<string | undefined>();
  private closed = false;

  constructor(
    private readonly redis: RedisConnections,
    private readonly replication: Replication,
    private readonly prefix: string,
  ) {}

  async enqueue({ taskId, turn }: TaskJob): Promise<void> {
    const queue = (this.queue ??= this.openQueue());
    const add = async (): Promise<void> => {
      await this.opened(queue);
      await queue.add('task', { format: JOB_FORMAT, taskId, turn }, { jobId: `${taskId}.${turn}` });
    };
    await this.replication.confirmed(() => this.redis.run(add));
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
    // A request must fail fast in an outage, but a worker's commands wait until Redis is back.
    const connection = this.redis.open({
      enableOfflineQueue: true,
      autoResendUnfulfilledCommands: true,
      maxRetriesPerRequest: null,
    });
    const processor = async (job: BullMQ.Job<StoredJob>, token?: string) => {
      const { id, data } = job;
      this.unsettled.add(id);
      if (worker.isPaused()) throw new Error('This worker is shutting down');
      if (data.format !== FORMAT && data.format !== JOB_FORMAT) {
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
        // When BullMQ cannot record a job's end, it emits this error and neither of the events above.
        for (const id of this.unsettled) if (error.message.includes(`job ${id}`)) this.unsettled.delete(id);
        // This is harmless: the reply to the job's end was lost, and the command was sent again.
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

  /** Waits a moment for Redis to record the jobs that have ended. Otherwise they stay locked for 15 seconds more. */
  async close(): Promise<void> {
    await this.pause();
    const deadline = Date.now() + CLOSE_MS;
    while (this.unsettled.size > 0 && Date.now() < deadline) await sleep(10);
    this.closed = true;
    await settles(Promise.all([this.worker?.close(true), this.queue?.close()]), CLOSE_MS);
  }

  /**
   * Renews a job's lock while `run` lasts, and signals when it is lost. BullMQ's own renewal would wait out an outage,
   * and most releases of BullMQ 5 do not tell the job.
   */
  private async holding(job: BullMQ.Job, token: string, run: (abandon: AbortSignal) => Promise<void>): Promise<void> {
    const abandon = new AbortController();
    const renew = async (): Promise<boolean> => (await job.extendLock(token, LEASE_MS)) !== 0;
    const release = keepLease(renew, () => {
      if (this.closed) return;
      this.unsettled.delete(job.id);
      this.redis.log.problem('The task worker lost a job', new Error(`could not renew lock for job ${job.id}`));
      abandon.abort('The job goes to another worker');
    });
    try {
      await run(abandon.signal);
    } finally {
      release();
    }
  }

  /** Drops a queue that failed to open. Early BullMQ 5 ignores `skipVersionCheck`, and never repeats a failed check. */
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

  /** BullMQ's check of the Redis version is skipped, because an outage during it leaves a queue or worker dead. */
  private common(): { prefix: string; skipVersionCheck: true } {
    return { prefix: this.prefix, skipVersionCheck: true };
  }
}
