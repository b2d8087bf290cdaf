import type { Access } from '../access/access';
import type { Call } from '../call/call';
import { Round } from '../call/round';
import { McpError } from '../protocol/errors';
import type { ToolResult } from '../protocol/types';
import { clientErrorOf, InvalidArguments, toMcpError } from '../results/errors';
import { isContent } from '../results/helpers';
import { errorResult, toolResultOf } from '../results/render';
import { after, attempt, type Awaitable, isThenable } from '../utils/async';
import type { Entry, Invocation, ToolEntry } from './entries';

/** Lets a call through to an entry, or throws: scopes, then the app's guards. */
export function authorize(access: Access, entry: Entry, call: Call): Awaitable<void> {
  const { handler } = entry;
  call.scopes = entry.scopes;
  if (entry.timeoutMs !== undefined) call.setTimeLimit(entry.timeoutMs);
  // Without `auth`, the entry's own guard may be what identifies the caller.
  if (call.user || access.authenticates || !handler.guarded) access.require(entry, call.user, call.local);
  if (!handler.guarded) return undefined;
  return after(handler.guard(call), () => access.require(entry, call.user, call.local));
}

/** Checks arguments against an entry's input, and gives what its handler gets. */
export function readArguments(entry: Entry, args: unknown): unknown {
  return after(entry.input.read(args), (reading) => {
    if (reading.ok) return reading.value;
    throw new InvalidArguments(`the ${entry.kind} ${entry.name}`, reading.issues, reading.truncated);
  });
}

class Run implements Invocation {
  constructor(
    private readonly entry: Entry,
    private readonly args: unknown,
  ) {}

  read(): unknown {
    return readArguments(this.entry, this.args);
  }

  bare(value: unknown): boolean {
    const { kind, output } = this.entry as ToolEntry;
    if (kind === 'tool') return output !== undefined || isContent(value);
    return kind !== 'resource' || typeof value !== 'object' || value === null || isContent(value);
  }
}

/**
 * Runs an authorized call, and gives the handler's final value. Where a question has ended the run, the outcome is
 * undefined whatever the handler, an interceptor or a filter made of that, and `call.asker` is suspended.
 */
export function invoke(entry: Entry, call: Call, args: unknown): unknown {
  if (call.aborted) throw call.aborted;
  call.mayAsk = entry.kind !== 'method';
  const value = attempt(
    () => entry.handler.run(call, new Run(entry, args)),
    (error) => unlessSuspended(call, error),
  );
  if (!isThenable(value)) return call.asker?.suspended ? undefined : value;
  return new Promise((resolve, reject) => {
    value.then((final) => resolve(call.asker?.suspended ? undefined : final), reject);
    call.stopWaiting = () => resolve(undefined);
  });
}

function unlessSuspended(call: Call, error: unknown): undefined {
  if (!call.asker?.suspended) throw error;
  return undefined;
}

/** As `invoke`, where a returned error is as good as a thrown one. */
export function invokeOrThrow(entry: Entry, call: Call, args: unknown): unknown {
  return after(invoke(entry, call, args), (value) => {
    if (value instanceof Error) throw value;
    return value;
  });
}

/** Runs an authorized tool. Undefined when it has no result yet: it asked a question, or was handed to a task. */
export function runTool(tool: ToolEntry, call: Call, args: unknown): Awaitable<ToolResult | undefined> {
  return attempt(
    () =>
      after(invoke(tool, call, args), (value) =>
        call.aborted || call.asker?.suspended || call.externalTaskId
          ? undefined
          : toolResultOf(value, tool.output, call.serialized),
      ),
    (error) => toolFailure(tool, call, error),
  );
}

/** The result of a tool that threw. Throws what the protocol, and not the model, must hear of. */
export function toolFailure(tool: ToolEntry, call: Call, error: unknown): ToolResult {
  if (call.aborted) throw call.aborted;
  if (error instanceof McpError && !(error instanceof InvalidArguments)) throw error;
  return errorResult((clientErrorOf(error) ?? toMcpError(error, tool.origin)).message);
}

/** The round that a question has ended, if one has. */
export function suspendedRound({ asker }: Call): Round | undefined {
  return asker instanceof Round && asker.suspended ? asker : undefined;
}
