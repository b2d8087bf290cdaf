import { callOf } from '../call/call-context';
import { complaintOf, failureOf } from '../call/failure';
import type { McpContext } from '../call/mcp-context';
import { errorResult, toolResultOf } from '../call/render';
import type { McpUser } from '../protocol/caller';
import type { ToolResult } from '../protocol/types';
import { completion, failure, type McpTaskStatus, type TaskChange, type TaskRecord } from '../tasks/task-record';
import type { ServerRef } from './server-ref';

/** A task, as the app sees it. */
export interface McpTask {
  readonly taskId: string;
  readonly tool: string;
  readonly status: McpTaskStatus;
  readonly statusMessage?: string;
  /** Who asked for it: their id and scopes. */
  readonly user?: McpUser;
  readonly createdAt: Date;
  readonly updatedAt: Date;
  readonly expiresAt: Date;
  readonly result?: ToolResult;
  readonly error?: { code: number; message: string; data?: unknown };
}

/** Inject it to manage tasks, whoever owns them. A change gives false when the task is gone or has ended. */
export class McpTasks {
  /** @internal */
  constructor(private readonly ref: ServerRef) {}

  /**
   * Leaves a tool's call to outside work, which ends it with `complete` or `fail`. What the handler returns after this
   * is ignored. In a tool that already runs as a task, this is that task. A client that knows no tasks waits for the end.
   */
  async create(ctx: McpContext): Promise<McpTask> {
    const { tasks } = this.ref.get();
    const call = callOf(ctx);
    if (call?.method !== 'tools/call') throw new Error('McpTasks.create needs the context of a tool call');
    if (call.ended) throw call.aborted ?? new Error('McpTasks.create comes after the end of its call');
    const taskId = call.handedTo ?? call.task?.taskId;
    const task = taskId
      ? await tasks.get(taskId)
      : await tasks.create(call, call.params.name as string, { run: false });
    if (!task) throw new Error('The task of this call is gone');
    call.handedTo = task.taskId;
    return viewOf(task);
  }

  /** Undefined for a task that never was, or has expired. */
  async get(taskId: string): Promise<McpTask | undefined> {
    const task = await this.ref.get().tasks.get(taskId);
    return task && viewOf(task);
  }

  /** Oldest first. `user` is as in `ctx.user`, `after` the last id of the page before, and `limit` 100 by default. */
  async list({ user, after, limit = 100 }: { user?: unknown; after?: string; limit?: number } = {}): Promise<
    McpTask[]
  > {
    const { tasks, access } = this.ref.get();
    return (await tasks.list({ owner: user ? access.ownerOf(user) : undefined, after, limit })).map(viewOf);
  }

  /** Sets the status message. */
  update(taskId: string, statusMessage: string): Promise<boolean> {
    return this.change(taskId, { statusMessage });
  }

  /** Ends a task with whatever its tool may return. Rejects if that breaks the tool's `output`. */
  async complete(taskId: string, value?: unknown): Promise<boolean> {
    const { tasks, catalog } = this.ref.get();
    const task = await tasks.get(taskId);
    if (!task) return false;
    return this.change(
      taskId,
      completion(await toolResultOf(value, catalog.shelves.tools.get(task.tool)?.output, false)),
    );
  }

  /** Ends a task with an error: a 4xx or `toolError()` as the tool's own, and anything else as a failure. */
  fail(taskId: string, error: unknown): Promise<boolean> {
    const complaint = complaintOf(error);
    return this.change(
      taskId,
      complaint ? completion(errorResult(complaint.message)) : failure(failureOf(error, 'A task')),
    );
  }

  /** Ends a task, and aborts its `ctx.signal` wherever it runs. */
  async cancel(taskId: string): Promise<boolean> {
    return (await this.ref.get().tasks.cancel(taskId)) !== undefined;
  }

  /** Forgets a task, and aborts it if it runs. */
  async delete(taskId: string): Promise<boolean> {
    return this.ref.get().tasks.delete(taskId);
  }

  private async change(taskId: string, change: TaskChange): Promise<boolean> {
    return (await this.ref.get().tasks.change(taskId, () => change)) !== undefined;
  }
}

function viewOf(task: TaskRecord): McpTask {
  const { taskId, tool, status, statusMessage, user, result, error } = task;
  const [createdAt, updatedAt, expiresAt] = [task.createdAt, task.updatedAt, task.expiresAt].map((at) => new Date(at));
  return { taskId, tool, status, statusMessage, user, createdAt, updatedAt, expiresAt, result, error };
}
