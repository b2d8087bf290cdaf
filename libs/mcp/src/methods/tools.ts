import type { Call } from '../call/call';
import type { ToolEntry } from '../catalog/entries';
import { authorize, readArguments, runTool, toolFailure } from '../catalog/invoke';
import { invalidParams } from '../protocol/errors';
import { checkParameterHeaders } from '../protocol/headers';
import type { ToolResult } from '../protocol/types';
import { after, attempt, type Awaitable } from '../utils/async';
import { quote } from '../utils/text';
import { lookUp, type Result, type Server, stringParam } from './method';
import { inputRequired, resume } from './rounds';
import { answerWithExternalTask, asksForTask, runsAsTask, startTask } from './task-calls';

/** `tools/call`. */
export function callTool(server: Server, call: Call): Awaitable<Result> {
  const name = stringParam(call.params, 'name');
  return after(lookUp(server, 'tools', name, call), (tool) => {
    if (!tool) throw invalidParams(`Unknown tool: ${quote(name)}`);
    const refusal = failureOfStep(tool, call, () => authorize(server.access, tool, call));
    return after(refusal, (result) => result ?? callAuthorized(server, tool, call));
  });
}

function callAuthorized(server: Server, tool: ToolEntry, call: Call): Awaitable<Result> {
  const { client, exchange, params } = call;
  if (tool.headers.length > 0 && client.revision.stateless && exchange.transport === 'http') {
    checkParameterHeaders(exchange.request.headers, tool.headers, params.arguments);
  }
  if (runsAsTask(tool, call)) {
    const invalid = failureOfStep(tool, call, () => readArguments(tool, params.arguments));
    return after(invalid, (result) => (result ?? startTask(server, tool, call)) as Awaitable<Result>);
  }
  resume(server, call);
  return after(runTool(tool, call, params.arguments), (result): Awaitable<Result> => {
    if (call.externalTaskId) return answerWithExternalTask(server, call, result);
    return result ? client.revision.toolResult(result) : (inputRequired(server, call) ?? {});
  });
}

/** Undefined if a step passes, and otherwise the result that tells the model why it did not. */
function failureOfStep(tool: ToolEntry, call: Call, step: () => unknown): Awaitable<ToolResult | undefined> {
  return attempt(
    () => after(step(), () => undefined),
    (error) => {
      // Such a client takes a task or an error, and no result.
      if (asksForTask(tool, call)) throw error;
      return toolFailure(tool, call, error);
    },
  );
}
