import type { Call } from '../call/call';
import { callOf } from '../call/call-context';
import type { McpContext } from '../call/mcp-context';
import { limitSize } from '../execution/result-size';
import type { McpUser } from '../protocol/caller';
import type { ToolResult } from '../protocol/types';
import { clientErrorOf, toMcpError } from '../results/errors';
import { errorResult, toolResultOf } from '../results/render';
import {
  completion,
  failure,
  type McpTaskStatus,
  statusOf,
  type TaskChange,
  type TaskRecord,
} from '../tasks/task-record';
import { ignore } from '../utils/async';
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
  private readonly made = new WeakMap<Call, Promise<string>>();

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
    if (call.asker?.suspended) throw new Error('McpTasks.create comes before a question has its answer');
    if (!call.task && !this.made.has(call)) this.made.set(call, this.make(call));
    const task = await tasks.get(call.task?.taskId ?? (await this.made.get(call)));
    if (call.aborted) throw call.aborted;
    if (!task) throw new Error('The task of this call is gone');
    if (!call.ended) call.externalTaskId = task.taskId;
    return viewOf(task);
  }

  /** Undefined for a task that never was, or has expired. */
  async get(taskId: string): Promise<McpTask | undefined> {
    const task = await this.ref.get().tasks.get(taskId);
    return task && viewOf(task);
  }

  /**
   * Oldest first: everyone's, or those of `user`, which is as in `ctx.user` and so undefined for the anonymous.
   * A `user` who names an OAuth client has the tasks of that client alone.
   * `after` is the last id of the page before, and `limit` is 100 by default.
   */
  async list(query: { user?: unknown; after?: string; limit?: number } = {}): Promise<McpTask[]> {
    const { tasks } = this.ref.get();
    const { user, after, limit = 100 } = query;
    if (!Number.isSafeInteger(limit) || limit < 1) {
      throw new Error(`McpTasks.list: limit must be a positive whole number, but is ${String(limit)}`);
    }
    // An anonymous `ctx.user` is undefined, and must not be taken for everyone.
    return (await tasks.list({ ...('user' in query && tasks.filterFor(user)), after, limit })).map(viewOf);
  }

  /** Sets the status message. */
  update(taskId: string, statusMessage: string): Promise<boolean> {
    return this.change(taskId, statusOf(String(statusMessage)));
  }

  /** Ends a task with whatever its tool may return. Rejects if that breaks the tool's `output`. */
  async complete(taskId: string, value?: unknown): Promise<boolean> {
    const server = this.ref.get();
    const task = await server.tasks.get(taskId);
    if (!task) return false;
    const tool = server.catalog.lists.tools.get(task.tool);
    const result = await toolResultOf(value, tool?.output, false);
    return this.change(taskId, completion(tool ? await limitSize(server, tool, result) : result));
  }

  /** Ends a task with an error: a 4xx or `toolError()` as the tool's own, and anything else as a failure. */
  fail(taskId: string, error: unknown): Promise<boolean> {
    const clientError = clientErrorOf(error);
    return this.change(
      taskId,
      clientError ? completion(errorResult(clientError.message)) : failure(toMcpError(error, 'A task')),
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

  private async make(call: Call): Promise<string> {
    const { tasks } = this.ref.get();
    const { taskId } = await tasks.create(call, call.params.name as string).catch((error: unknown) => {
      this.made.delete(call);
      throw error;
    });
    call.externalTaskId = taskId;
    // Unless its call announced it, nobody could ever ask for this task.
    call.onEnd(() => {
      if (call.externalTaskId) tasks.cancel(taskId, 'The call that made the task has ended').catch(ignore);
    });
    return taskId;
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
