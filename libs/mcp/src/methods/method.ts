import type { Call } from '../call/call';
import type { McpContext } from '../call/mcp-context';
import type { Catalog } from '../catalog/catalog';
import type { Entry, ToolEntry } from '../catalog/entries';
import type { Sources } from '../catalog/sources';
import type { ExecutionHost } from '../execution/execute';
import type { McpRequest, McpUser } from '../protocol/caller';
import { ErrorCode, invalidParams, McpError } from '../protocol/errors';
import type { Implementation } from '../protocol/types';
import type { Skills } from '../skills/skills';
import type { Tasks } from '../tasks/tasks';
import type { Awaitable } from '../utils/async';
import type { Fields } from '../utils/objects';
import { quote } from '../utils/text';

/** What the methods need of the option `toolSearch`. */
export interface SearchedTools {
  /** Whether an entry is one of its four tools. Toolsets and `visible` judge the tools behind them, and not these. */
  owns(entry: Entry): boolean;
  /** Whether one of the app's tools stays in `tools/list`. */
  lists(tool: ToolEntry, call: Call): boolean;
}

/** What the methods need of their server. */
export interface Server extends ExecutionHost {
  readonly info: Implementation;
  readonly options: {
    readonly instructions?: string;
    readonly cacheTtlMs?: number;
    readonly sessions?: boolean;
    readonly explorer?: boolean;
    onInitialize?(ctx: McpContext): unknown;
  };
  readonly catalog: Catalog;
  readonly sources: Sources;
  readonly skills: Skills | undefined;
  readonly toolSearch: SearchedTools | undefined;
  readonly tasks: Tasks;
  /** Makes this process a worker, if it may be one. */
  startWorker(): void;
  /** Counts a listening stream against the limits, or rejects. Gives the function that releases it. */
  reserveStream(user: McpUser | undefined, request: McpRequest): Promise<() => void>;
}

/** A result, or its members as JSON text without the braces, which is how lists are kept. */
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
