import type { CallToolResult, InputResponses } from '@modelcontextprotocol/client';
import type { Fields } from '../../../mcp/src/internal';
import type { Connection } from '../connection/connection';
import { answererOf } from '../connection/answerer';
import { sdk } from '../connection/sdk';
import type { Upstream } from '../connection/upstream';
import { pause } from '../connection/waiting';
import { McpClientError } from '../mcp-client.error';
import type { McpCallOptions, McpTaskState } from './call-options';
import { answerAll, signalOnly } from './rounds';

const DEFAULT_POLL_MS = 1000;
const LEAST_POLL_MS = 20;

/** A task of either era. A 2025 one has `pollInterval`, and neither result nor questions. */
interface TaskSnapshot extends McpTaskState {
  pollIntervalMs?: number;
  pollInterval?: number;
  inputRequests?: Fields;
  result?: Fields;
  error?: { code: number; message: string; data?: unknown };
}

/** Polls a task to its end, through lost connections, and answers its questions on the way. */
export async function followTask(
  upstream: Upstream,
  known: Pick<McpTaskState, 'taskId'> & Partial<TaskSnapshot>,
  signal: AbortSignal,
  { onTask, answerer = answererOf(upstream.settings) }: McpCallOptions,
): Promise<CallToolResult> {
  const { name } = upstream.settings;
  const { taskId } = known;
  const { specTypeSchemas, isSpecType } = sdk();
  const options = signalOnly(signal);
  const send = <T>(work: (connection: Connection) => Promise<T>): Promise<T> =>
    upstream.send(signal, work, { repeatable: () => true, untilTimeout: true });
  let last: Partial<McpTaskState> = {};
  const report = ({ status, statusMessage }: Partial<McpTaskState>): void => {
    if (!status || (status === last.status && statusMessage === last.statusMessage)) return;
    last = { status, statusMessage };
    onTask?.({ taskId, status, statusMessage });
  };
  const answered = new Set<string>();
  let pollMs = known.pollIntervalMs ?? known.pollInterval ?? DEFAULT_POLL_MS;

  report(known);
  for (;;) {
    const { task, modern } = await send(async ({ client, tasks, modern }) => {
      const request = { method: 'tasks/get', params: { taskId } };
      const task: TaskSnapshot = await (modern
        ? tasks.get(taskId, options)
        : client.request(request, specTypeSchemas.GetTaskResult, options));
      return { task, modern };
    });
    report(task);
    if (task.status === 'cancelled') throw new McpClientError(name, 'rejected', 'the task was cancelled');
    if (!modern && task.status !== 'working') {
      // `tasks/result` blocks until the task ends, and the upstream sends its questions meanwhile.
      const request = { method: 'tasks/result', params: { taskId } };
      const result = await send(({ client }) => client.request(request, specTypeSchemas.CallToolResult, options));
      if (task.status === 'input_required') report({ status: result.isError ? 'failed' : 'completed' });
      return result;
    }
    if (task.error && task.status === 'failed')
      throw new McpClientError(name, 'rejected', task.error.message, task.error);
    if (task.status === 'completed') {
      const { resultType, ...result } = task.result ?? {};
      if (isSpecType.CallToolResult(result)) return { content: [], ...result };
      throw new McpClientError(name, 'invalid', 'the task ended with something that is no tool result');
    }
    const questions = Object.entries(task.inputRequests ?? {}).filter(([key]) => !answered.has(key));
    if (questions.length) {
      const answers = await answerAll(upstream, answerer, questions, (key) => `task-${key}`, signal);
      await send(({ tasks }) => tasks.update(taskId, answers as InputResponses, options));
      for (const [key] of questions) answered.add(key);
    }
    pollMs = task.pollIntervalMs ?? task.pollInterval ?? pollMs;
    await pause(Math.max(pollMs, LEAST_POLL_MS), signal);
  }
}

/** Asks the upstream to stop a task. A 2025 upstream is asked only if it has declared that it can. */
export function cancelTask(upstream: Upstream, taskId: string): void {
  upstream.sendInBackground(async ({ client, tasks, modern }) => {
    if (modern || client.getServerCapabilities()?.tasks?.cancel) await tasks.cancel(taskId);
  });
}
