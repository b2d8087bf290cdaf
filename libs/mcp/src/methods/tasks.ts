import type { McpEntryInfo } from '../access/access.options';
import { type Call, Cancelled } from '../call/call';
import { missingSupport, questionFor } from '../call/client-support';
import { cursorAfter, keyOfCursor } from '../catalog/paging';
import { requireTasks } from '../execution/task-support';
import { invalidParams, McpError } from '../protocol/errors';
import { Meta } from '../protocol/revision';
import type { TaskRecord } from '../tasks/task-record';
import { detailedTask, taskFields } from '../tasks/task-wire';
import { ignore } from '../utils/async';
import { type Fields, isFields } from '../utils/objects';
import { methodNotFound, type Server, stringParam } from './method';
import { unknownTask, waitForTask } from './task-calls';

/** The task of that id, if it is the caller's. Throws the 403 for a credential that lacks its tool's scopes. */
export async function ownTask(server: Server, call: Call, taskId: string): Promise<TaskRecord | undefined> {
  const { tasks, access } = server;
  const task = await tasks.get(taskId);
  if (!task) return undefined;
  // Where only the tool's own guard identifies callers, it must run again.
  if (task.owner && !call.user && !access.authenticates) {
    await server.catalog.lists.tools.get(task.tool)?.handler.guard(call).catch(ignore);
  }
  if (!access.owns(call.user, task)) return undefined;
  access.require(needsOf(task), call.user, call.local);
  return task;
}

/** `tasks/get`. */
export async function getTask(server: Server, call: Call): Promise<Fields> {
  const task = await namedTask(server, call);
  const { pollIntervalMs } = server.tasks.settings;
  return call.client.revision.tasks === 'core'
    ? taskFields(task, 'core', pollIntervalMs)
    : detailedTask(shownToClient(task, call), pollIntervalMs);
}

/**
 * A task with only the questions that this client can answer, and with an error that its revision allows. A client that
 * declares no way to answer only watches the task, and sees all that it waits for.
 */
export function shownToClient(task: TaskRecord, { client }: Call): TaskRecord {
  const { capabilities, revision } = client;
  if (task.error) {
    const { code, message, data } = revision.error(new McpError(task.error.code, task.error.message, task.error.data));
    return { ...task, error: { code, message, data } };
  }
  if (!task.questions || !(capabilities.elicitation ?? capabilities.sampling ?? capabilities.roots)) return task;
  const answerable = Object.entries(task.questions).filter(([, question]) => !missingSupport(client, question));
  return { ...task, questions: Object.fromEntries(answerable.map(([key, one]) => [key, questionFor(client, one)])) };
}

/** `tasks/update`, of the extension. */
export async function updateTask(server: Server, call: Call): Promise<Fields> {
  const { taskId } = await namedTask(server, call);
  const { inputResponses } = call.params;
  if (!isFields(inputResponses)) throw invalidParams('params.inputResponses must be an object');
  await server.tasks.answer(taskId, inputResponses);
  return {};
}

/** `tasks/cancel`. */
export async function cancelTask(server: Server, call: Call): Promise<Fields> {
  const cancelled = await server.tasks.cancel((await namedTask(server, call)).taskId);
  if (call.client.revision.tasks === 'extension') return {};
  if (!cancelled) throw invalidParams('The task has already ended, so it cannot be cancelled');
  return taskFields(cancelled, 'core', server.tasks.settings.pollIntervalMs);
}

/** `tasks/result`, of the core protocol. */
export async function taskResult(server: Server, call: Call): Promise<Fields> {
  const task = await namedTask(server, call);
  call.setTimeLimit(Infinity);
  // A task may run for hours, and a client that has left for good must not keep its place that long.
  call.exchange.onBreak?.((resumable) => {
    if (resumable) call.setTimeLimit(server.limits.timeoutMs);
    else if (!call.ended) call.abort(new Cancelled('The client went away'));
  });
  const result = await waitForTask(server, call, task);
  return { ...result, _meta: { ...result._meta, [Meta.relatedTask]: { taskId: task.taskId } } };
}

/** `tasks/list`, of the core protocol. Anonymous callers are all one owner, so they are shown none. */
export async function listTasks({ tasks, access, limits }: Server, call: Call): Promise<Fields> {
  if (!call.client.revision.tasks) throw methodNotFound(call.method);
  const after = keyOfCursor('tasks', call.params.cursor);
  const owner = access.ownerOf(call.user);
  if (!owner && !call.local) return { tasks: [] };
  const limit = Math.min(limits.pageSize, 100);
  const found = await tasks.list({ owner, only: (task) => access.owns(call.user, task), after, limit: limit + 1 });
  const permitted = found.slice(0, limit).filter((task) => access.permits(needsOf(task), call.user, call.local));
  return {
    tasks: permitted.map((task) => taskFields(task, 'core', tasks.settings.pollIntervalMs)),
    nextCursor: found.length > limit ? cursorAfter('tasks', found[limit - 1].taskId) : undefined,
  };
}

function needsOf({ tool, scopes = [] }: TaskRecord): McpEntryInfo {
  return { kind: 'tool', name: tool, scopes, anonymous: true };
}

async function namedTask(server: Server, call: Call): Promise<TaskRecord> {
  const { tasks: form } = call.client.revision;
  if (!form) throw methodNotFound(call.method);
  if (form === 'extension') requireTasks(call);
  const taskId = stringParam(call.params, 'taskId');
  const task = await ownTask(server, call, taskId);
  if (!task) throw unknownTask(taskId);
  server.tasks.requeueIfStale(task);
  return task;
}
