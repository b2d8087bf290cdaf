import { setTimeout as sleep } from 'node:timers/promises';
import { McpError } from '../../../mcp/src';
import {
  codeOfStatus,
  type Fields,
  headerParameters,
  ignore,
  isFields,
  type ToolListing,
} from '../../../mcp/src/internal';
import { type ProtocolClient, headerValue } from './protocol-client';
import type { ServerMessage } from './in-process-http';

/** Far more often than the server suggests: it is in the same process, and a test is waiting. */
const POLL_MS = 20;

/** One call of a tool. `listing` is missing for a tool that the server does not have. */
export interface ToolCall {
  name: string;
  args: object | undefined;
  listing: ToolListing | undefined;
  tasks: boolean;
  signal: AbortSignal | undefined;
}

/** Calls a tool, and waits for its task if it becomes one. */
export async function callTool(protocol: ProtocolClient, call: ToolCall): Promise<Fields> {
  const { name, args, listing, signal } = call;
  const asTask = call.tasks && !protocol.stateless && listing?.execution;
  const params = { name, arguments: args, ...(asTask && { task: {} }) };
  const result = await protocol.request('tools/call', params, { headers: headersOf(call), signal });
  const taskId = result.resultType === 'task' ? result.taskId : asTask && (result.task as Fields | undefined)?.taskId;
  if (!taskId) return result;
  try {
    return await (asTask ? protocol.request('tasks/result', { taskId }, { signal }) : poll(protocol, taskId, signal));
  } catch (error) {
    await protocol.request('tasks/cancel', { taskId }).catch(ignore);
    throw error;
  }
}

async function poll(protocol: ProtocolClient, taskId: unknown, signal: AbortSignal | undefined): Promise<Fields> {
  for (; ; await sleep(POLL_MS)) {
    const task = await protocol.request('tasks/get', { taskId }, { signal });
    const { result, error } = task as ServerMessage;
    if (result) return result;
    if (error) throw new McpError(error.code, error.message, error.data);
    if (task.status === 'cancelled') throw new McpError(codeOfStatus(499), 'The task was cancelled');
    if (task.status !== 'input_required') continue;
    await protocol.request('tasks/update', {
      taskId,
      inputResponses: await protocol.answerAll(task.inputRequests),
    });
  }
}

function headersOf({ listing, args }: ToolCall): Fields {
  const headers = headerParameters(listing?.inputSchema ?? {}).flatMap(({ header, path }) => {
    const value = path.reduce<unknown>((at, key) => (isFields(at) ? at[key] : undefined), args);
    const isPlain = typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean';
    return isPlain ? [[`mcp-param-${header}`, headerValue(String(value))] as const] : [];
  });
  return Object.fromEntries(headers);
}
