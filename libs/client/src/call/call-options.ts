import type { CallToolResult, ClientCapabilities, ElicitRequestURLParams } from '@modelcontextprotocol/client';
import type { Fields } from '../../../mcp/src/internal';
import type { Question } from '../connection/questions';

/** How far a request has come. */
export interface McpProgress {
  progress: number;
  total?: number;
  message?: string;
}

/** Where a task stands. Keep `taskId` to await it later. */
export interface McpTaskState {
  taskId: string;
  status: 'working' | 'input_required' | 'completed' | 'failed' | 'cancelled';
  statusMessage?: string;
}

/** What `observeTool` emits: any number of the first two, and then the result. */
export type McpCallEvent =
  ({ type: 'progress' } & McpProgress) | ({ type: 'task' } & McpTaskState) | { type: 'result'; result: CallToolResult };

/** The options of any request. */
export interface McpRequestOptions {
  /** Cancels the request upstream, and rejects it with the signal's reason. */
  signal?: AbortSignal;
  /** Overrides the upstream's `timeoutMs`. */
  timeoutMs?: number;
}

/** The options of a request that runs the upstream's code. */
export interface McpCallOptions extends McpRequestOptions {
  onProgress?: (progress: McpProgress) => void;
  /** Told when a tool call becomes a task, and each time that task's status or message changes. */
  onTask?: (task: McpTaskState) => void;
  /** Asks for a task from a tool that can run either way. A tool that requires one gets it anyway. */
  task?: boolean;
  /** Whether a tool call that may have run is tried again. Default: the tool's `idempotentHint`. */
  idempotent?: boolean;
  /** @internal Who answers the questions of this one call, in place of the upstream's options. */
  answerer?: Answerer;
}

/** @internal Answers an upstream's requests for elicitation, sampling and roots. */
export interface Answerer {
  capabilities: ClientCapabilities;
  /** Gets only valid questions that `capabilities` allows, and gives a valid answer or throws. */
  answer(key: string, question: Question, signal: AbortSignal): Promise<Fields>;
  /** `ctx.once` of a gateway's call, whose handler runs again after each question to a 2026 caller. */
  once?<T>(key: string, round: () => Promise<T>): Promise<T>;
  /** Has the URLs of a -32042 error opened, after which the call is sent again. Without it, the error is thrown. */
  openUrls?(key: string, pages: ElicitRequestURLParams[]): Promise<void>;
}
