import type { Access } from '../access/access';
import type { Call, CallHost } from '../call/call';
import type { McpContext } from '../call/mcp-context';
import type { RequestStates } from '../call/request-state';
import type { Catalog } from '../catalog/catalog';
import type { Entries } from '../catalog/entries';
import type { Sources } from '../catalog/sources';
import { ErrorCode, invalidParams, McpError } from '../protocol/errors';
import type { Implementation } from '../protocol/types';
import type { Tasks } from '../tasks/tasks';
import { after, type Awaitable } from '../utils/async';
import type { Fields } from '../utils/objects';
import { quote } from '../utils/text';

/** What the methods need of their server. */
export interface Server extends CallHost {
  readonly info: Implementation;
  readonly options: {
    readonly instructions?: string;
    readonly cacheTtlMs?: number;
    onInitialize?(ctx: McpContext): unknown;
  };
  readonly access: Access;
  readonly catalog: Catalog;
  readonly sources: Sources;
  readonly states: RequestStates;
  readonly tasks: Tasks;
  readonly offersTasks: boolean;
  /** Makes this process a worker, if it may be one. */
  startWorker(): void;
  /** Counts a listening stream, or throws. Gives the function that gives its place back. */
  reserveStream(): () => void;
}

/** A result, or the members of one that are already JSON. */
export type Result = Fields | string;

/** Answers one request, or throws. */
export type Method = (server: Server, call: Call) => Awaitable<Result>;

/** A parameter that must be a string. */
export function stringParam(params: Fields, key: string, path = key): string {
  const value = params[key];
  if (typeof value !== 'string') throw invalidParams(`params.${path} must be a string`);
  return value;
}

/** -32601. */
export function methodNotFound(method: string): McpError {
  return new McpError(ErrorCode.methodNotFound, `Method not found: ${quote(method)}`);
}

/** The entry of that key, from the catalog or a source, unless it is hidden from the caller. */
export function lookUp<F extends 'tools' | 'prompts'>(
  { catalog, sources, access }: Server,
  listName: F,
  key: string,
  call: Call,
): Awaitable<Entries[F] | undefined> {
  const fixed = catalog.lists[listName].get(key);
  return after(fixed ?? (sources.supply(listName) ? sources.find(listName, key, call) : undefined), (entry) =>
    entry && access.hides(entry, call.user, call.exchange.request) ? undefined : entry,
  );
}
