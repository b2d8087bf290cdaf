import type { Call } from '../call/call';
import { CallArguments } from '../call/call-arguments';
import type { Round } from '../call/round';
import { type Entry, isTool } from '../catalog/entries';
import { McpError } from '../protocol/errors';
import { checkParameterHeaders } from '../protocol/headers';
import { clientErrorOf, InvalidArguments, toMcpError } from '../results/errors';
import { errorResult } from '../results/render';
import type { Reading } from '../schema';
import type { Fields } from '../utils/objects';
import { challengeOr, requireScopes, runGuards } from './authorize';
import { confirm, redeemTicket } from './confirmation';
import { resultOf } from './result-of';
import { isLarge, limitSize } from './result-size';
import { resumeRound, type RoundHost, suspendedRound, untilQuestion } from './rounds';
import { asksForTask, runsAsTask } from './task-support';

/** What `execute` needs of its server. */
export interface ExecutionHost extends RoundHost {
  readonly offersTasks: boolean;
}

/** How a run of an entry ended. */
export type Execution =
  | { type: 'result'; result: Fields }
  /** The handler needs answers, and runs again once the client has given them. */
  | { type: 'questions'; round: Round }
  /** The call is allowed and valid, and is to be stored as a task. A worker then executes it. */
  | { type: 'task'; input: unknown }
  /** The handler called `McpTasks.create`, so work outside it gives the result. */
  | { type: 'external' };

/** The steps of every call of a tool, resource, prompt or custom method, in their order. */
export async function execute(host: ExecutionHost, entry: Entry, call: Call, sent: unknown): Promise<Execution> {
  const { client, exchange } = call;
  const { handler } = entry;
  if (entry.timeoutMs !== undefined) call.setTimeLimit(entry.timeoutMs);
  const args = (call.args = new CallArguments(call.params, entry.input, sent, entry.kind === 'method'));
  try {
    // A worker skips these steps. They ran for the request that made its task.
    if (!call.task) {
      if (handler.guarded) await runGuards(host.access, entry, call);
      requireScopes(host.access, entry, call);
      if (isTool(entry) && client.revision.stateless && exchange.transport === 'http') {
        const { headers } = exchange.request;
        // A client repeats only the arguments of a tool that it calls by name. Any header that it does send must agree.
        const mirrored = call.through
          ? entry.headers.filter(({ header }) => `mcp-param-${header.toLowerCase()}` in headers)
          : entry.headers;
        checkParameterHeaders(headers, mirrored, sent);
      }
      const asTask = isTool(entry) && runsAsTask(entry, call, host.offersTasks);
      const earlier = resumeRound(host, entry, call);
      if (isTool(entry) && entry.confirm) {
        if (earlier) await redeemTicket(host, entry, earlier.ticket);
        await untilQuestion(
          call,
          confirm(entry, call, async () => valid(entry, (args.reading ??= await validateAhead(entry, call, args)))),
        );
        const round = suspendedRound(call);
        if (round) return { type: 'questions', round };
      }
      if (asTask)
        return { type: 'task', input: valid(entry, args.reading ?? (await validateAhead(entry, call, args))) };
    }

    if (call.aborted) throw call.aborted;
    call.mayAsk = entry.kind !== 'method';
    // As on a route, validation, pipes and the method run inside the app's interceptors and exception filters.
    const run = async (): Promise<unknown> => handler.invoke(call, valid(entry, await validate(entry, call, args)));
    const value = await untilQuestion(call, handler.intercept(call, entry, run));

    if (call.aborted) throw call.aborted as Error;
    const round = suspendedRound(call);
    if (round) return { type: 'questions', round };
    if (call.externalTaskId) return { type: 'external' };
    const result = await resultOf(entry, call, value);
    return {
      type: 'result',
      result: isTool(entry) && isLarge(host, entry, result) ? await limitSize(host, entry, result) : result,
    };
  } catch (thrown) {
    const error = challengeOr(thrown, host.access, entry, call);
    // A tool's failure is a result for the model to read, except where the client expects a task or an error.
    if (call.aborted || !isTool(entry) || asksForTask(entry, call, host.offersTasks)) throw call.aborted ?? error;
    if (error instanceof McpError && !(error instanceof InvalidArguments)) throw error;
    const result = errorResult((clientErrorOf(error) ?? toMcpError(error, entry.origin)).message);
    return { type: 'result', result: await limitSize(host, entry, result) };
  }
}

/** Checks the arguments against the entry's input, under the options of the app's `ValidationPipe`. */
async function validate({ input, handler }: Entry, call: Call, args: CallArguments): Promise<Reading> {
  const rules = await handler.pipeRulesFor?.(call);
  return rules?.through?.(input, args.value) ?? args.reading ?? input.read(args.value, rules);
}

/** The check before a question or a task. It runs no pipe, since a pipe may need what an interceptor has set up. */
async function validateAhead({ input, handler }: Entry, call: Call, args: CallArguments): Promise<Reading> {
  return input.read(args.value, await handler.pipeRulesFor?.(call));
}

/** What the handler gets. Throws for arguments that failed their check. */
function valid({ kind, name }: Entry, reading: Reading): unknown {
  if (reading.ok) return reading.value;
  throw new InvalidArguments(`the ${kind} ${name}`, reading.issues, reading.truncated);
}
