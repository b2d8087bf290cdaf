import type { Access } from '../access/access';
import { type Hub, Topic } from '../backend/hub';
import type { McpTaskStore, TaskQueue } from '../backend/task-store';
import type { Call } from '../call/call';
import { attempt, ignore } from '../protocol/awaitable';
import { overLimit, unavailable } from '../protocol/errors';
import type { Limits } from '../protocol/limits';
import { messageText } from '../protocol/messages';
import { defined, type Fields } from '../protocol/types';
import type { TaskSettings } from './task-options';
import { isFinal, isTaskId, newTaskId, TASK_FORMAT, type TaskChange, type TaskRecord } from './task-record';
import { taskFields } from './task-wire';

/** A job that no worker has begun after this long is queued again, in case a crash lost it. */
const REQUEUE_AFTER_MS = 5000;

/** What `Tasks` needs of its server. */
export interface TaskDeps {
  readonly store: McpTaskStore;
  readonly queue: TaskQueue;
  readonly hub: Hub;
  readonly access: Access;
  readonly limits: Limits;
  readonly settings: TaskSettings;
}

/** The state machine of tasks, for both eras. Each change is a compare-and-set, and an end state is final. */
export class Tasks {
  readonly settings: TaskSettings;

  constructor(private readonly deps: TaskDeps) {
    this.settings = deps.settings;
  }

  /** Stores a task for a tool call. With `run`, a worker runs the tool; without, outside work completes it. */
  async create(call: Call, tool: string, options: { run: boolean; ttlMs?: number }): Promise<TaskRecord> {
    const { store, access, limits } = this.deps;
    const { revision, info, capabilities, sessionId } = call.peer;
    const client = { version: revision.version, info, capabilities };
    const now = Date.now();
    const task: TaskRecord = defined({
      format: TASK_FORMAT,
      taskId: newTaskId(),
      revision: 1,
      owner: access.ownerOf(call.user),
      expiresAt: now + (options.ttlMs ?? this.settings.ttlMs),
      tool,
      status: 'working' as const,
      createdAt: now,
      updatedAt: now,
      user: access.essentials(call.user),
      sessionId: call.params.task ? sessionId : undefined,
      work: options.run
        ? { args: call.params.arguments, client, turn: 0, attempts: 0, answers: {}, steps: {} }
        : undefined,
    });
    if (!(await store.create(task))) throw overLimit(429, 'There are too many tasks', 'maxTasks', limits.maxTasks);
    try {
      await this.enqueue(task);
    } catch (error) {
      await store.delete(task.taskId).catch(ignore);
      throw error;
    }
    return task;
  }

  async get(taskId: unknown): Promise<TaskRecord | undefined> {
    const task = isTaskId(taskId) ? await this.deps.store.get(taskId) : undefined;
    if (!task || task.expiresAt <= Date.now()) return undefined;
    if (task.format !== TASK_FORMAT) throw unavailable('The task was stored by a newer release of this server');
    return task as TaskRecord;
  }

  async list(query: { owner?: string; after?: string; limit: number }): Promise<TaskRecord[]> {
    return (await this.deps.store.list(query)) as TaskRecord[];
  }

  /** Applies what `decide` makes of the newest state. Undefined when the task is gone or over, or is left as it is. */
  async change(taskId: string, decide: (task: TaskRecord) => TaskChange | undefined): Promise<TaskRecord | undefined> {
    for (;;) {
      const task = await this.get(taskId);
      const change = task && !isFinal(task.status) ? decide(task) : undefined;
      if (!task || !change) return undefined;
      const ended = isFinal(change.status ?? task.status) && { work: undefined, questions: undefined };
      const next = defined({ ...task, ...change, ...ended, revision: task.revision + 1, updatedAt: Date.now() });
      if (!(await this.deps.store.replace(next))) continue;
      this.tell(task, next);
      return next;
    }
  }

  /** Takes the answers to open questions, and queues the next turn once none is left. */
  async answer(taskId: string, responses: Fields): Promise<void> {
    const task = await this.change(taskId, ({ questions = {}, work }) => {
      const given = Object.entries(responses).filter(([key]) => Object.hasOwn(questions, key));
      if (!work || given.length === 0) return undefined;
      const answers = { ...work.answers, ...Object.fromEntries(given) };
      const open = Object.entries(questions).filter(([key]) => !Object.hasOwn(answers, key));
      if (open.length > 0) return { questions: Object.fromEntries(open), work: { ...work, answers } };
      const next = { ...work, answers, turn: work.turn + 1, attempts: 0 };
      return { status: 'working', statusMessage: undefined, questions: undefined, work: next };
    });
    const current = task ?? (await this.get(taskId));
    if (current) await this.enqueue(current);
  }

  cancel(taskId: string): Promise<TaskRecord | undefined> {
    return this.change(taskId, () => ({ status: 'cancelled', statusMessage: 'The task was cancelled' }));
  }

  async delete(taskId: string): Promise<boolean> {
    const deleted = isTaskId(taskId) && (await this.deps.store.delete(taskId));
    if (deleted) this.signal(taskId, 'deleted');
    return deleted;
  }

  /** Queues a task again that looks forgotten. Its owner's polls are what notice. */
  revive(task: TaskRecord): void {
    if (Date.now() - task.updatedAt > REQUEUE_AFTER_MS) this.enqueue(task).catch(ignore);
  }

  private async enqueue({ taskId, status, work }: TaskRecord): Promise<void> {
    if (status === 'working' && work) await this.deps.queue.enqueue({ taskId, turn: work.turn });
  }

  private tell(before: TaskRecord, task: TaskRecord): void {
    const moved = before.status !== task.status;
    if (moved || before.statusMessage !== task.statusMessage) this.signal(task.taskId, task.status);
    if (!moved || task.sessionId === undefined) return;
    const text = messageText('notifications/tasks/status', taskFields(task, 'core', this.settings.pollIntervalMs));
    void attempt(() => this.deps.hub.send(task.sessionId!, text), ignore);
  }

  /** Listeners also poll, so a lost signal costs only time. */
  private signal(taskId: string, status: string): void {
    void attempt(() => this.deps.hub.emit(Topic.task(taskId), { type: 'task', status }), ignore);
  }
}
