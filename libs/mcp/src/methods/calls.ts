import type { Call } from '../call/call';
import { type Entry, isTool, type ToolEntry } from '../catalog/entries';
import { outsideEndpointInterceptors } from '../enhancers/endpoint-context';
import { execute } from '../execution/execute';
import { inputRequired } from '../execution/rounds';
import { asksForTask } from '../execution/task-support';
import type { ToolResult } from '../protocol/types';
import { clientErrorOf } from '../results/errors';
import type { Fields } from '../utils/objects';
import { challengeResult, needsChallengeInResult } from './chatgpt';
import { findNamed, findResource, findTool, unknownName } from './find';
import { answerInnerCall } from './inner-calls';
import { methodNotFound, type Server, stringParam } from './method';
import { answerWithExternalTask, startTask } from './task-calls';

/** `tools/call`. */
export async function callTool(server: Server, call: Call): Promise<Fields> {
  const name = stringParam(call.params, 'name');
  const tool = await findTool(server, name, call);
  if (call.through) return answerInnerCall(server, call, tool, (inner) => runTool(server, inner, call));
  if (!tool) throw unknownName('tool', name);
  return runTool(server, tool, call);
}

function runTool(server: Server, tool: ToolEntry, call: Call): Promise<Fields> {
  const answer = respond(server, tool, call, call.params.arguments);
  const inResult = needsChallengeInResult(server, call) && !asksForTask(tool, call, server.offersTasks);
  return inResult ? answer.catch(challengeResult) : answer;
}

/** `prompts/get`. */
export async function getPrompt(server: Server, call: Call): Promise<Fields> {
  const prompt = await findNamed(server, 'prompt', stringParam(call.params, 'name'), call);
  return respond(server, prompt, call, call.params.arguments);
}

/** `resources/read`. */
export async function readResource(server: Server, call: Call): Promise<Fields> {
  const { revision } = call.client;
  const uri = stringParam(call.params, 'uri');
  try {
    const match = await findResource(server, uri, call);
    if (!match) throw revision.resourceNotFound(uri);
    return await respond(server, match.entry, call, match.variables);
  } catch (error) {
    const clientError = clientErrorOf(error);
    throw clientError?.status === 404 ? revision.resourceNotFound(uri, clientError.message) : error;
  }
}

/** Any method that is not the protocol's: one of `@McpMethod`, or none. */
export function customMethod(server: Server, call: Call): Promise<Fields> {
  const entry = server.catalog.lists.methods.get(call.method);
  if (!entry || server.access.hides(entry, call.user, call.exchange.request)) throw methodNotFound(call.method);
  const { _meta, ...args } = call.params;
  return respond(server, entry, call, args);
}

/** Executes an entry, and answers the request in the way that its run ended. */
async function respond(server: Server, entry: Entry, call: Call, args: unknown): Promise<Fields> {
  const execution = await outsideEndpointInterceptors(call, () => execute(server, entry, call, args));
  if (execution.type === 'external' || call.externalTaskId) return answerWithExternalTask(server, call, execution);
  if (execution.type === 'task') return startTask(server, entry, call, execution.input);
  if (execution.type === 'questions') return inputRequired(server, entry, call, execution.round);
  return isTool(entry) ? call.client.revision.toolResult(execution.result as ToolResult) : execution.result;
}
