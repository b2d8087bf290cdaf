import type { Call } from '../call/call';
import { LiveAsker } from '../call/live-asker';
import type { ToolEntry } from '../catalog/entries';
import { suspendedRound } from '../catalog/invoke';
import { codeOfStatus, ErrorCode, invalidParams, McpError, missingCapability } from '../protocol/errors';
import { Extension, Meta } from '../protocol/revision';
import type { Question, ToolResult } from '../protocol/types';
import { completion, failure, isFinal, type TaskRecord } from '../tasks/task-record';
import { watchTask } from '../tasks/task-watch';
import { taskFields } from '../tasks/task-wire';
import { type Fields, isFields } from '../utils/objects';
import { quote } from '../utils/text';
import type { Server } from './method';

/** Whether the client of a request declared the tasks extension. */
function declaresTasks({ client }: Call): boolean {
  return client.revision.tasks === 'extension' && Boolean(client.capabilities.extensions?.[Extension.tasks]);
}

/** Throws -32021 unless it did. */
export function requireTasks(call: Call): void {
  if (!declaresTasks(call)) throw missingCapability('tasks', { extensions: { [Extension.tasks]: {} } });
}

/** One error for a task that never was, has expired or is someone else's. */
export function unknownTask(taskId: string): McpError {
  return invalidParams(`Unknown task: ${quote(taskId)}. It may have expired`);
}

/** Whether a call has the core protocol's `params.task`, which a server that declares no tasks must ignore. */
export function asksForTask(tool: ToolEntry, { client, params, host }: Call): boolean {
  return client.revision.tasks === 'core' && params.task != null && (!!tool.task || (host as Server).offersTasks);
}

/** Whether a call of this tool becomes a task. Throws where the client and the tool cannot agree. */
export function runsAsTask(tool: ToolEntry, call: Call): boolean {
  const { tasks } = call.client.revision;
  if (tasks === 'extension') {
    if (tool.task === 'required') requireTasks(call);
    return tool.task !== undefined && declaresTasks(call);
  }
  const asked = asksForTask(tool, call);
  if (asked ? tool.task !== undefined : tool.task !== 'required') return asked;
  const remedy = asked ? 'cannot run as a task' : 'runs only as a task: send params.task, with revision 2025-11-25';
  throw new McpError(ErrorCode.methodNotFound, `The tool ${quote(tool.name)} ${remedy}`);
}

/** Stores and queues the task of a call, and gives the result that announces it. */
export async function startTask(server: Server, tool: ToolEntry, call: Call): Promise<Fields> {
  const { tasks } = server;
  server.startWorker();
  // The tool's own time limit is for its runs.
  call.setTimeLimit(server.limits.timeoutMs);
  const wanted = call.client.revision.tasks === 'core' ? requestedTtl(call.params.task) : Infinity;
  const task = await tasks.create(call, tool.name, { run: true, ttlMs: Math.min(wanted, tasks.settings.ttlMs) });
  if (call.aborted) await tasks.cancel(task.taskId, 'The call that made the task has ended');
  return taskCreatedResult(server, call, task);
}

/** The result of a call whose handler made a task for outside work. `failed` is set if the handler then threw. */
export async function answerWithExternalTask(
  server: Server,
  call: Call,
  failed: ToolResult | undefined,
): Promise<Fields> {
  const { tasks } = server;
  const taskId = call.externalTaskId!;
  if (suspendedRound(call)) throw new Error('A question comes after McpTasks.create. Ask it first');
  if (failed) await tasks.change(taskId, () => completion(failed));
  const task = await tasks.get(taskId);
  if (!task) throw unknownTask(taskId);
  if (!failed && declaresTasks(call)) {
    // The task now outlives the call.
    call.externalTaskId = undefined;
    return taskCreatedResult(server, call, task);
  }
  // This client knows of no task, so its call waits for the result: as long as the task lives, or the tool allows.
  if (server.catalog.lists.tools.get(task.tool)?.timeoutMs === undefined) call.setTimeLimit(Infinity);
  return waitForTask(server, call, task);
}

/** Waits for a task to end, puts its questions to the client meanwhile, and gives its result or throws its error. */
export async function waitForTask(server: Server, call: Call, first: TaskRecord): Promise<ToolResult> {
  const { tasks } = server;
  if (!isFinal(first.status)) call.onEnd(server.reserveStream());
  const { taskId } = first;
  const asker = new LiveAsker(call);
  const asked = new Set<string>();
  const ask = async (key: string, { method, params }: Question): Promise<void> => {
    const _meta = { ...(params._meta as Fields | undefined), [Meta.relatedTask]: { taskId } };
    try {
      await tasks.answer(taskId, { [key]: await asker.ask(key, { method, params: { ...params, _meta } }) });
    } catch (error) {
      const isOpen = (now?: TaskRecord): boolean => Object.hasOwn(now?.questions ?? {}, key);
      // A refusal ends the task as it would a call. Any other error leaves the question for the next request.
      if (error instanceof McpError && error.code === codeOfStatus(424)) {
        await tasks.change(taskId, (now) => (isOpen(now) ? failure(error) : undefined));
      } else if (!call.ended && isOpen(await tasks.get(taskId))) throw error;
    }
  };
  const task = await new Promise<TaskRecord>((resolve, reject) => {
    const see = (now: TaskRecord | undefined): void => {
      if (!now) return reject(unknownTask(taskId));
      if (isFinal(now.status)) return resolve(now);
      for (const [key, question] of Object.entries(now.questions ?? {})) {
        if (!asked.has(key)) ask(key, question).catch(reject);
        asked.add(key);
      }
    };
    see(first);
    if (!isFinal(first.status)) watchTask(tasks, call, first, see);
  });
  if (task.result) return call.client.revision.toolResult(task.result);
  const { code, message, data } = task.error ?? { code: codeOfStatus(499), message: 'The task was cancelled' };
  throw new McpError(code, message, data);
}

function taskCreatedResult({ tasks }: Server, { client }: Call, task: TaskRecord): Fields {
  const fields = taskFields(task, client.revision.tasks, tasks.settings.pollIntervalMs);
  return client.revision.tasks === 'core' ? { task: fields } : { resultType: 'task', ...fields };
}

function requestedTtl(task: unknown): number {
  if (!isFields(task)) throw invalidParams('params.task must be an object');
  if (task.ttl == null) return Infinity;
  if (typeof task.ttl !== 'number' || !(task.ttl > 0)) throw invalidParams('params.task.ttl must be a positive number');
  return Math.ceil(task.ttl);
}
