import type { CallToolResult } from '@modelcontextprotocol/client';
import { ErrorCode, Extension, type Fields, RoundEnd } from '../../../mcp/src/internal';
import type { Connection } from '../connection/connection';
import { sdk } from '../connection/sdk';
import type { Upstream } from '../connection/upstream';
import type { McpCallOptions, McpTaskState } from './call-options';
import { inRounds, type Round } from './rounds';
import { cancelTask, followTask } from './tasks';

type Outcome = { kind: 'result'; result: CallToolResult } | { kind: 'task'; task: McpTaskState; result?: undefined };

/** Calls a tool, and follows the task that it may become to its result. */
export async function callTool(
  upstream: Upstream,
  name: string,
  args: Fields,
  call: McpCallOptions,
): Promise<CallToolResult> {
  const outcome = await inRounds(upstream, call, (round) => {
    let repeatable = true;
    const start = async (connection: Connection): Promise<Outcome> => {
      repeatable = true;
      const tool = await connection.tool(name, round.signal);
      repeatable = call.idempotent ?? tool?.annotations?.idempotentHint === true;
      const params = { name, arguments: args, ...round.retryParams };
      if (connection.modern) return startModern(connection, params, round, call.task === true);
      const support = tool?.execution?.taskSupport;
      const offered = connection.client.getServerCapabilities()?.tasks?.requests?.tools?.call;
      if (offered && (support === 'required' || (support === 'optional' && call.task))) {
        const request = { method: 'tools/call', params: { ...params, task: {} } };
        const { task } = await connection.client.request(
          request,
          sdk().specTypeSchemas.CreateTaskResult,
          round.options,
        );
        return { kind: 'task', task };
      }
      return { kind: 'result', result: await connection.client.callTool(params, round.options) };
    };
    return upstream.send(round.signal, start, { repeatable: () => repeatable });
  });
  if (outcome.kind === 'result') return outcome.result;
  try {
    return await upstream.withSignal(call, (signal) => followTask(upstream, outcome.task, signal, call));
  } catch (error) {
    // The task keeps running at shutdown, for the next process to await, and while a gateway's caller is being asked.
    if (!upstream.closed && !(call.answerer && error instanceof RoundEnd)) cancelTask(upstream, outcome.task.taskId);
    throw error;
  }
}

/** A 2026 listing does not say which tools need a task. A plain call is tried first, since it reports progress. */
async function startModern(
  connection: Connection,
  params: { name: string },
  round: Round,
  asTask: boolean,
): Promise<Outcome> {
  const _meta = round.declare(asTask ? { extensions: { [Extension.tasks]: {} } } : {});
  try {
    return await connection.tasks.callTool({ ...params, _meta }, round.options);
  } catch (error) {
    const { code, data } = error as { code?: number; data?: { requiredCapabilities?: { extensions?: Fields } } };
    if (asTask || code !== ErrorCode.missingCapability || !data?.requiredCapabilities?.extensions?.[Extension.tasks])
      throw error;
    return startModern(connection, params, round, true);
  }
}
