import { randomBytes } from 'node:crypto';
import type { McpStoredTask } from '../backend/task-store';
import type { RoundState } from '../call/round';
import type { McpUser } from '../protocol/caller';
import type { ClientCapabilities, Implementation, Question, ToolResult } from '../protocol/types';

/** The version of `TaskRecord`. Every later release must read what this one stored. */
export const TASK_FORMAT = 1;

/** Where a task stands. The last three are final. */
export type McpTaskStatus = 'working' | 'input_required' | 'completed' | 'failed' | 'cancelled';

/** What a worker needs. It is dropped when the task ends or is handed to outside work. */
export interface TaskWork extends RoundState {
  readonly args: unknown;
  readonly client: { version: string; info?: Implementation; capabilities: ClientCapabilities };
  /** One more after each set of answers. */
  readonly turn: number;
  /** Runs begun in this turn. With `turn`, it tells the current run from one that was given up. */
  readonly attempts: number;
}

/** A task as it is stored. */
export interface TaskRecord extends McpStoredTask {
  readonly tool: string;
  readonly status: McpTaskStatus;
  readonly statusMessage?: string;
  readonly createdAt: number;
  readonly updatedAt: number;
  /** Who asked for it, without any credential. */
  readonly user?: McpUser;
  /** Where a 2025 client hears of its status. */
  readonly sessionId?: string;
  readonly questions?: Record<string, Question>;
  readonly result?: ToolResult;
  readonly error?: { code: number; message: string; data?: unknown };
  readonly work?: TaskWork;
}

/** A change to a task. A field that is given as undefined is removed. */
export type TaskChange = Partial<
  Pick<TaskRecord, 'status' | 'statusMessage' | 'questions' | 'result' | 'error' | 'work'>
>;

/** Whether nothing can follow a status. */
export function isFinal(status: string): boolean {
  return status !== 'working' && status !== 'input_required';
}

/** Sorts by time, and cannot be guessed. */
export function newTaskId(): string {
  return `${Date.now().toString(36).padStart(9, '0')}-${randomBytes(16).toString('hex')}`;
}

/** Whether a client's text could be one of our ids, and so is safe to use in a store's key. */
export function isTaskId(text: unknown): text is string {
  return typeof text === 'string' && /^[\da-z]{9}-[\da-f]{32}$/.test(text);
}

/** The change that ends a task with a tool's result. */
export function completion(result: ToolResult): TaskChange {
  return { status: 'completed', result, statusMessage: undefined };
}

/** The change that ends a task with a JSON-RPC error. */
export function failure({ code, message, data }: NonNullable<TaskRecord['error']>): TaskChange {
  return { status: 'failed', error: { code, message, data }, statusMessage: message };
}
