import type { Call } from '../call/call';
import { missingSupport, questionFor } from '../call/client-support';
import { LiveAsker } from '../call/live-asker';
import type { Entry } from '../catalog/entries';
import type { Execution } from '../execution/execute';
import { declaresTasks } from '../execution/task-support';
import { codeOfStatus, invalidParams, McpError } from '../protocol/errors';
import { Meta } from '../protocol/revision';
import type { Question, ToolResult } from '../protocol/types';
import { noteReading } from '../tasks/task-arguments';
import { completion, failure, isFinal, type TaskRecord } from '../tasks/task-record';
import { watchTask } from '../tasks/task-watch';
import { taskFields } from '../tasks/task-wire';
import { type Fields, isFields } from '../utils/objects';
import { quote } from '../utils/text';
import type { Server } from './method';

/** One error for a task that never was, has expired or is someone else's. */
export function unknownTask(taskId: string): McpError {
  return invalidParams(`Unknown task: ${quote(taskId)}. It may have expired`);
}

/** Stores and queues the task of a call, and gives the result that announces it. */
export async function startTask(server: Server, tool: Entry, call: Call, input: unknown): Promise<Fields> {
  const { tasks } = server;
  server.startWorker();
  // The tool's own time limit bounds the worker's runs, and not the storing of the task.
  call.setTimeLimit(server.limits.timeoutMs);
  const wanted = call.client.revision.tasks === 'core' ? requestedTtl(call.params.task) : Infinity;
  const reading = noteReading(tool.input, call.params.arguments, input);
  const task = await tasks.create(call, tool.name, { reading, ttlMs: Math.min(wanted, tasks.settings.ttlMs) });
  if (call.aborted) await tasks.cancel(task.taskId, 'The call that made the task has ended');
  return taskCreatedResult(server, call, task);
}

/** Answers a call whose handler called `McpTasks.create`. An execution with a result means that it then threw. */
export async function answerWithExternalTask(server: Server, call: Call, execution: Execution): Promise<Fields> {
  const { tasks } = server;
  const taskId = call.externalTaskId!;
  const failed = execution.type === 'result' && (execution.result as ToolResult);
  if (execution.type === 'questions') throw new Error('A question comes after McpTasks.create. Ask it first');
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
  if (!isFinal(first.status)) call.onEnd(await server.reserveStream(call.user, call.exchange.request));
  const { taskId } = first;
  const asker = new LiveAsker(call);
  const asked = new Set<string>();
  const ask = async (key: string, question: Question): Promise<void> => {
    const { method, params } = questionFor(call.client, question);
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
        // Another client of the task's owner may have made it. A question that this one cannot answer stays open.
        if (!asked.has(key) && !missingSupport(call.client, question)) ask(key, question).catch(reject);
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

/** The result that announces a task. */
export function taskCreatedResult({ tasks }: Server, { client }: Call, task: TaskRecord): Fields {
  const fields = taskFields(task, client.revision.tasks, tasks.settings.pollIntervalMs);
  return client.revision.tasks === 'core' ? { task: fields } : { resultType: 'task', ...fields };
}

function requestedTtl(task: unknown): number {
  if (!isFields(task)) throw invalidParams('params.task must be an object');
  if (task.ttl == null) return Infinity;
  if (typeof task.ttl !== 'number' || !(task.ttl > 0)) throw invalidParams('params.task.ttl must be a positive number');
  return Math.ceil(task.ttl);
}
