import type { Call } from '../call/call';
import type { ToolEntry } from '../catalog/entries';
import { ErrorCode, McpError, missingCapability } from '../protocol/errors';
import { Extension } from '../protocol/revision';
import { quote } from '../utils/text';

/** Whether the client of a request declared the tasks extension. */
export function declaresTasks({ client }: Call): boolean {
  return client.revision.tasks === 'extension' && Boolean(client.capabilities.extensions?.[Extension.tasks]);
}

/** Throws -32021 unless the client declared the tasks extension. */
export function requireTasks(call: Call): void {
  if (!declaresTasks(call)) throw missingCapability('tasks', { extensions: { [Extension.tasks]: {} } });
}

/** Whether a call has the core protocol's `params.task`, which a server that offers no tasks must ignore. */
export function asksForTask(tool: ToolEntry, { client, params }: Call, offersTasks: boolean): boolean {
  return client.revision.tasks === 'core' && params.task != null && (!!tool.task || offersTasks);
}

/** Whether a call of this tool becomes a task. Throws where the client and the tool cannot agree. */
export function runsAsTask(tool: ToolEntry, call: Call, offersTasks: boolean): boolean {
  if (call.client.revision.tasks === 'extension') {
    if (tool.task === 'required') requireTasks(call);
    return tool.task !== undefined && declaresTasks(call);
  }
  const asked = asksForTask(tool, call, offersTasks);
  if (asked ? tool.task !== undefined : tool.task !== 'required') return asked;
  const remedy = asked ? 'cannot run as a task' : 'runs only as a task: send params.task, with revision 2025-11-25';
  throw new McpError(ErrorCode.methodNotFound, `The tool ${quote(tool.name)} ${remedy}`);
}
