import type { Access } from '../access/access';
import { isMachine, type Ownership } from '../access/ownership';
import { type PubSub, Topic } from '../backend/pubsub';
import { type McpStoredTask, type McpTaskStore, type TaskQueue, tooManyTasksOfCaller } from '../backend/task-store';
import type { Call } from '../call/call';
import { overLimit, refusal, unavailable } from '../protocol/errors';
import type { Limits } from '../protocol/limits';
import { messageText } from '../protocol/messages';
import { ignore } from '../utils/async';
import { defined, type Fields } from '../utils/objects';
import { callerOf, isWithinLimit } from './caller-limit';
import type { ArgumentReading } from './task-arguments';
import type { TaskSettings } from './task-options';
import { answering } from './task-questions';
import {
  isFinal,
  isHeld,
  isTaskId,
  newTaskId,
  TASK_FORMAT,
  type TaskChange,
  type TaskRecord,
  visibleStateOf,
} from './task-record';
import { RequestKeeper } from './task-request';
import { taskFields } from './task-wire';

/** A task that has not changed for this long may have lost its job. Queuing it again is harmless if it has not. */
const REQUEUE_AFTER_MS = 5000;
const REQUEUE_EVERY_MS = 30_000;
const MAX_STALE_READS = 20;
/** How many tasks a list reads at once, at least, after it has had to leave some out. */
const READ_ON_PAGE = 100;

/** Which tasks a list holds. The store filters by `owner`, and `only` is applied to what it gives. */
interface TaskFilter {
  readonly owner?: string;
  readonly only?: (task: TaskRecord) => boolean;
}

/** What `Tasks` needs of its server. */
export interface TaskDeps {
  readonly store: McpTaskStore;
  readonly queue: TaskQueue;
  readonly pubsub: PubSub;
  readonly access: Access;
  readonly limits: Limits;
  readonly settings: TaskSettings;
}

/** The state machine of tasks, for both eras. Each change is a compare-and-set, and an end state is final. */
export class Tasks {
  readonly settings: TaskSettings;
  /** Whether a worker must take a lease in the store, because processes may share the store and have no shared queue. */
  readonly leases: boolean;
  private readonly requests: RequestKeeper;
  /** The owner behind each stored user that was handed out, for `filterFor`. */
  private readonly owners = new WeakMap<object, Ownership>();
  private requeued = { since: 0, jobs: new Set<string>() };

  constructor(private readonly deps: TaskDeps) {
    this.settings = deps.settings;
    this.leases = deps.settings.ownStore && !deps.queue.shared;
    this.requests = new RequestKeeper(deps.settings.headers, deps.settings.authHeader);
  }

  /** Stores a task for a tool call. With `reading`, a worker runs the tool; without, outside work completes it. */
  async create(
    call: Call,
    tool: string,
    { reading, ttlMs }: { reading?: ArgumentReading; ttlMs?: number } = {},
  ): Promise<TaskRecord> {
    const { store, access, limits } = this.deps;
    const { revision, info, capabilities, sessionId } = call.client;
    const client = { version: revision.version, info, capabilities };
    const { request } = call.exchange;
    const user = access.storableUser(call.user);
    const perCaller = limits.maxTasksPerCaller;
    const now = Date.now();
    const task: TaskRecord = defined({
      format: TASK_FORMAT,
      taskId: newTaskId(),
      revision: 1,
      ...access.ownershipOf(call.user),
      caller: perCaller === Infinity ? undefined : callerOf(access.callerKey(call.user, request)),
      expiresAt: now + (ttlMs ?? this.settings.ttlMs),
      tool,
      status: 'working' as const,
      createdAt: now,
      updatedAt: now,
      user,
      scopes: call.scopes?.length ? call.scopes : undefined,
      sessionId: call.params.task ? sessionId : undefined,
      work: reading && {
        args: call.params.arguments,
        reading,
        request: this.requests.keep(request, user),
        client,
        turn: 0,
        attempts: 0,
        answers: {},
        steps: {},
      },
    });
    if (!(await store.create(task))) {
      if (this.settings.ownStore) throw refusal(429, 'There are too many tasks: the task store is full');
      throw overLimit(429, 'There are too many tasks', 'maxTasks', limits.maxTasks);
    }
    try {
      // The stores of a backend count each caller's tasks themselves, in `create`.
      if (task.caller && this.settings.ownStore && !(await isWithinLimit(store, task, perCaller))) {
        throw tooManyTasksOfCaller(perCaller);
      }
      await this.enqueue(task);
    } catch (error) {
      await store.delete(task.taskId).catch(ignore);
      throw error;
    }
    return this.open(task);
  }

  async get(taskId: unknown): Promise<TaskRecord | undefined> {
    const task = isTaskId(taskId) ? await this.deps.store.get(taskId) : undefined;
    if (!task || task.expiresAt <= Date.now()) return undefined;
    if (task.format !== TASK_FORMAT) throw unavailable('The task was stored by a newer release of this server');
    return this.open(task);
  }

  /** A page of tasks, without those that have expired or that a newer release stored. */
  async list({ owner, only, after, limit }: TaskFilter & { after?: string; limit: number }): Promise<TaskRecord[]> {
    const found: TaskRecord[] = [];
    for (let wanted = limit; ; wanted = Math.max(limit, READ_ON_PAGE)) {
      const page = (await this.deps.store.list({ owner, after, limit: wanted })) as TaskRecord[];
      for (const task of page) {
        const readable = task.format === TASK_FORMAT && task.expiresAt > Date.now();
        if (readable && (!only || only(task))) found.push(this.open(task));
      }
      if (page.length < wanted || found.length >= limit) return found.slice(0, limit);
      after = page.at(-1)!.taskId;
    }
  }

  /** Picks a user's tasks: those of the OAuth client that the user names, or else of all that act for the user. */
  filterFor(user: unknown): TaskFilter {
    const { access } = this.deps;
    // `user` may be a task's stored user, which has too few claims left to work out its owner again.
    const { owner, client = '' } = this.owners.get(user as object) ?? access.ownershipOf(user);
    const isForUser = (task: TaskRecord): boolean => task.client !== undefined && !isMachine(task.client);
    return { owner, only: (task) => access.isOfClient(task, client) || (client === '' && isForUser(task)) };
  }

  /** Applies what `decide` makes of the newest state. Undefined when the task is gone or over, or is left as it is. */
  async change(taskId: string, decide: (task: TaskRecord) => TaskChange | undefined): Promise<TaskRecord | undefined> {
    for (let lost = 0, tries = 0; ;) {
      const task = await this.get(taskId);
      const change = task && !isFinal(task.status) ? decide(task) : undefined;
      if (!task || !change) return undefined;
      const ended = isFinal(change.status ?? task.status) && { work: undefined, questions: undefined };
      const next = defined({ ...task, ...change, ...ended, revision: task.revision + 1 });
      const visible = visibleStateOf(next) !== visibleStateOf(task);
      if (visible) next.updatedAt = Date.now();
      if (!(await this.deps.store.replace(next))) {
        if (task.revision > lost) [lost, tries] = [task.revision, 0];
        // A broken store could keep this loop going for ever, and block the event loop.
        if (++tries > MAX_STALE_READS) throw new Error('The task store refuses to replace the revision that it gives');
        continue;
      }
      if (visible) this.tell(task, next);
      return next;
    }
  }

  /** Stores answers to open questions, and queues the next turn once all are answered. */
  async answer(taskId: string, responses: Fields): Promise<void> {
    // A client that repeats its answers may do so because their job could not be queued.
    const task = (await this.change(taskId, (stored) => answering(stored, responses))) ?? (await this.get(taskId));
    if (task) await this.enqueue(task);
  }

  cancel(taskId: string, statusMessage = 'The task was cancelled'): Promise<TaskRecord | undefined> {
    return this.change(taskId, () => ({ status: 'cancelled', statusMessage }));
  }

  async delete(taskId: string): Promise<boolean> {
    const deleted = isTaskId(taskId) && (await this.deps.store.delete(taskId));
    if (deleted) this.signal(taskId, 'deleted');
    return deleted;
  }

  /** Queues a task again, at most every 30 seconds, in case its job was lost. Called as a client polls or waits. */
  requeueIfStale(task: TaskRecord): void {
    const { taskId, status, work, updatedAt } = task;
    const now = Date.now();
    if (status !== 'working' || !work || now - updatedAt < REQUEUE_AFTER_MS || isHeld(task)) return;
    if (now - this.requeued.since > REQUEUE_EVERY_MS) this.requeued = { since: now, jobs: new Set() };
    const { jobs } = this.requeued;
    const job = `${taskId}.${work.turn}`;
    if (jobs.has(job)) return;
    jobs.add(job);
    this.enqueue(task).catch(() => jobs.delete(job));
  }

  /** Queues the job of a task, if it has work for a worker. */
  async enqueue({ taskId, status, work }: TaskRecord): Promise<void> {
    if (status === 'working' && work) await this.deps.queue.enqueue({ taskId, turn: work.turn });
  }

  private open(stored: McpStoredTask): TaskRecord {
    const task = stored as TaskRecord;
    if (task.user) this.owners.set(task.user, { owner: task.owner, client: task.client });
    return task;
  }

  /** Tells the task's watchers, and its 2025 session, of a change. */
  private tell(before: TaskRecord, task: TaskRecord): void {
    this.signal(task.taskId, task.status);
    if (before.status === task.status || task.sessionId === undefined) return;
    const text = messageText('notifications/tasks/status', taskFields(task, 'core', this.settings.pollIntervalMs));
    this.deps.pubsub.send(task.sessionId, text).catch(ignore);
  }

  /** Listeners also poll, so a lost signal costs only time. */
  private signal(taskId: string, status: string): void {
    this.deps.pubsub.emit(Topic.task(taskId), { type: 'task', status }).catch(ignore);
  }
}
