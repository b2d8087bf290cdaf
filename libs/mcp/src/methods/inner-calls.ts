import type { Call } from '../call/call';
import type { ToolEntry } from '../catalog/entries';
import { CALL_TOOLS, innerCallOf, SEARCH_TOOL } from '../catalog/search-tools';
import { effectOf } from '../catalog/toolsets';
import { isAppOnly } from '../protocol/apps';
import { invalidParams } from '../protocol/errors';
import type { ToolResult } from '../protocol/types';
import { errorResult } from '../results/render';
import { completion } from '../tasks/task-record';
import type { Fields } from '../utils/objects';
import { quote } from '../utils/text';
import type { Server } from './method';
import { taskCreatedResult } from './task-calls';

/**
 * Turns the `params` of a `call_*_tool` into those of the tool that it names, and gives the name that they had. This
 * is done to the message itself before anything reads it, so guards, limits and telemetry all see the inner call.
 */
export function unwrapCall({ limits }: Server, params: Fields): string | undefined {
  const { name } = params;
  const inner = innerCallOf(params, limits.maxDepth);
  if (!inner) return undefined;
  Object.assign(params, inner);
  return name as string;
}

/** Answers a call that came through a `call_*_tool`. `run` is what a direct call of the tool would do. */
export async function answerInnerCall(
  server: Server,
  call: Call,
  found: ToolEntry | undefined,
  run: (tool: ToolEntry) => Promise<Fields>,
): Promise<Fields> {
  const { params, client } = call;
  // A model makes this call, so a tool that is only for a page is unknown here.
  const tool = found && !isAppOnly(found.meta) ? found : undefined;
  const mistake = mistakeOf(call, tool);
  const answer = async (): Promise<Fields> => (mistake ? errorResult(mistake) : run(tool!));
  const expectsTask = client.revision.tasks === 'core' && params.task != null && server.offersTasks;
  if (!expectsTask || (tool?.task && !mistake)) return answer();

  // The client asks for a task whichever tool is named. One that cannot be a task runs now, and gives a finished task.
  const asked = params.task;
  delete params.task;
  const result = (await answer()) as ToolResult;
  params.task = asked;
  // Clients do not read the result of a failed task, so the reason goes as an error, as it does for a tool that is one.
  if (result.isError)
    throw invalidParams(result.content.map((block) => (block.type === 'text' ? block.text : '')).join('\n'));
  const task = await server.tasks.create(call, tool!.name);
  return taskCreatedResult(server, call, (await server.tasks.change(task.taskId, () => completion(result))) ?? task);
}

function mistakeOf({ params, through }: Call, tool: ToolEntry | undefined): string | undefined {
  if (!tool) return `Unknown tool: ${quote(params.name as string)}. Find tools with ${SEARCH_TOOL}.`;
  const right = CALL_TOOLS[effectOf(tool)];
  return through === right ? undefined : `${tool.name} did not run: call it with ${right}, and not with ${through}.`;
}
