import type { CallToolRequestOptions, CallToolResult, Tool } from '@modelcontextprotocol/client';
import { ErrorCode, Extension, type Fields, quote, RoundEnd } from '../../../mcp/src/internal';
import type { Connection } from '../connection/connection';
import { validatorOf } from '../connection/schemas';
import { sdk } from '../connection/sdk';
import type { Upstream } from '../connection/upstream';
import { McpClientError, messageOf } from '../mcp-client.error';
import type { McpCallOptions, McpTaskState } from './call-options';
import { inRounds, type Round } from './rounds';
import { cancelTask, followTask } from './tasks';

type Outcome = { kind: 'result'; result: CallToolResult } | { kind: 'task'; task: McpTaskState; result?: undefined };

/** Calls a tool, follows the task that it may become, and checks the result against the tool's `outputSchema`. */
export async function callTool(
  upstream: Upstream,
  name: string,
  args: Fields,
  call: McpCallOptions,
): Promise<CallToolResult> {
  let tool: Tool | undefined;
  const outcome = await inRounds(upstream, call, (round) => {
    let repeatable = true;
    const start = async (connection: Connection): Promise<Outcome> => {
      const attempt = async (): Promise<Outcome> => {
        repeatable = true;
        tool = await connection.lists.tool(name, round.signal);
        // A schema that cannot be used is reported before the tool runs.
        outputValidatorOf(upstream, tool);
        repeatable = call.idempotent ?? tool?.annotations?.idempotentHint === true;
        return send(connection, { name, arguments: args }, tool, round, call.task === true);
      };
      try {
        return await attempt();
      } catch (error) {
        if (await wasOutdated(connection, tool, error, round.signal)) return attempt();
        throw error;
      }
    };
    return upstream.send(round.signal, start, { repeatable: () => repeatable });
  });

  const result = outcome.kind === 'result' ? outcome.result : await awaitOwnTask(upstream, outcome.task, call);
  const lookUp = (anew: boolean): Promise<Tool | undefined> =>
    upstream.withSignal(call, (signal) =>
      upstream.send(signal, ({ lists }) => {
        if (anew) lists.invalidate('tools');
        return lists.tool(name, signal);
      }),
    );
  // A gateway's handler may have started the task in an earlier run.
  if (outcome.kind === 'task') tool ??= await lookUp(false);
  if (!outputProblem(upstream, tool, result)) return result;
  // The schema may have changed since it was listed.
  const problem = outputProblem(upstream, (await lookUp(true).catch(() => undefined)) ?? tool, result);
  if (problem) throw new McpClientError(upstream.settings.name, 'rejected', problem);
  return result;
}

async function send(
  connection: Connection,
  request: { name: string; arguments: Fields },
  tool: Tool | undefined,
  round: Round,
  wantsTask: boolean,
): Promise<Outcome> {
  const { client } = connection;
  const params = { ...request, ...round.retryParams };
  // The official client takes the `Mcp-Param-*` headers from this. It would check only some results, so it gets no schema.
  const options = { ...round.options, toolDefinition: tool && { ...tool, outputSchema: undefined } };
  if (connection.modern) return sendModern(connection, params, round, options, wantsTask);
  const support = client.getServerCapabilities()?.tasks?.requests?.tools?.call && tool?.execution?.taskSupport;
  if (support === 'required' || (support === 'optional' && wantsTask)) {
    const asTask = { method: 'tools/call', params: { ...params, task: {} } };
    const { task } = await client.request(asTask, sdk().specTypeSchemas.CreateTaskResult, round.options);
    return { kind: 'task', task };
  }
  return { kind: 'result', result: await client.callTool(params, options) };
}

/** A 2026 listing does not say which tools need a task. A plain call is tried first, since it reports progress. */
async function sendModern(
  connection: Connection,
  params: { name: string },
  round: Round,
  options: CallToolRequestOptions,
  asTask: boolean,
): Promise<Outcome> {
  const _meta = round.declare(asTask ? { [Extension.tasks]: {} } : undefined);
  try {
    return await connection.tasks.callTool({ ...params, _meta }, options);
  } catch (error) {
    const { code, data } = error as { code?: number; data?: { requiredCapabilities?: { extensions?: Fields } } };
    if (asTask || code !== ErrorCode.missingCapability || !data?.requiredCapabilities?.extensions?.[Extension.tasks])
      throw error;
    return sendModern(connection, params, round, options, true);
  }
}

/** Whether the upstream refused a call because the tool's headers or its need for a task have changed. */
async function wasOutdated(
  connection: Connection,
  tool: Tool | undefined,
  error: unknown,
  signal: AbortSignal,
): Promise<boolean> {
  const { code } = connection.classify(error);
  if (!tool || code !== (connection.modern ? ErrorCode.headerMismatch : ErrorCode.methodNotFound)) return false;
  connection.lists.invalidate('tools');
  const current = await connection.lists.tool(tool.name, signal);
  return connection.modern || (current !== undefined && current.execution?.taskSupport !== tool.execution?.taskSupport);
}

/** Waits for a task that this call started, and cancels it if the wait is given up. */
async function awaitOwnTask(upstream: Upstream, task: McpTaskState, call: McpCallOptions): Promise<CallToolResult> {
  let ended = false;
  const onTask = (state: McpTaskState): void => {
    ended = state.status !== 'working' && state.status !== 'input_required';
    call.onTask?.(state);
  };
  try {
    return await upstream.withSignal(call, (signal) => followTask(upstream, task, signal, { ...call, onTask }));
  } catch (error) {
    // The task keeps running at shutdown, for the next process to await, and while a gateway's caller is being asked.
    if (!ended && !upstream.closed && !(call.answerer && error instanceof RoundEnd)) cancelTask(upstream, task.taskId);
    throw error;
  }
}

function outputValidatorOf(upstream: Upstream, tool: Tool | undefined): ReturnType<typeof validatorOf> | undefined {
  try {
    return tool?.outputSchema && validatorOf(tool.outputSchema);
  } catch (cause) {
    const detail = `the tool ${quote(tool!.name)} has an invalid outputSchema: ${messageOf(cause)}`;
    throw new McpClientError(upstream.settings.name, 'rejected', detail, { cause });
  }
}

function outputProblem(upstream: Upstream, tool: Tool | undefined, result: CallToolResult): string | undefined {
  const validate = outputValidatorOf(upstream, tool);
  if (!validate || result.isError) return undefined;
  const problem =
    result.structuredContent === undefined ? 'it has no structured content' : validate(result.structuredContent);
  return problem && `the result does not match the tool's output schema: ${problem}`;
}
