import { randomBytes } from 'node:crypto';
import type { McpStoredTask } from '../backend/task-store';
import type { RoundState } from '../call/round';
import type { McpUser } from '../protocol/caller';
import type { ClientCapabilities, Implementation, Question, ToolResult } from '../protocol/types';
import { cut } from '../utils/text';

/** The version of `TaskRecord`. Every later release must read what this one stored. */
export const TASK_FORMAT = 1;

/** How long a worker's hold on a task lasts unless it is renewed. */
export const LEASE_MS = 15_000;

const MAX_STATUS_LENGTH = 1000;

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
  /** Workers that gave it back in this turn, since they lack its tool. */
  readonly passes?: number;
  /** The number of invalid answers, by question. */
  readonly invalid?: Record<string, number>;
  /** Epoch milliseconds until which a worker has it. Only where no shared queue keeps workers apart. */
  readonly heldUntil?: number;
}

/** A task as it is stored. */
export interface TaskRecord extends McpStoredTask {
  /** Which of the owner's OAuth clients made it, as in `Ownership`. */
  readonly client?: string;
  readonly tool: string;
  readonly status: McpTaskStatus;
  readonly statusMessage?: string;
  readonly createdAt: number;
  /** The last change that a client can see. */
  readonly updatedAt: number;
  /** Who asked for it, without any credential. */
  readonly user?: McpUser;
  /** What the tool needed, which a credential must still have to reach the task. */
  readonly scopes?: readonly string[];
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

/** Whether a worker's lease on a task still runs. */
export function isHeld({ work }: TaskRecord): boolean {
  return (work?.heldUntil ?? 0) > Date.now();
}

/** Text that changes whenever what a client sees of a task does. */
export function visibleStateOf({ status, statusMessage, questions = {} }: TaskRecord): string {
  return JSON.stringify([status, statusMessage, Object.keys(questions)]);
}

let lastIdAt = 0;

/** Sorts by time, also within a millisecond, and cannot be guessed. */
export function newTaskId(): string {
  lastIdAt = Math.max(Date.now(), lastIdAt + 1);
  return `${lastIdAt.toString(36).padStart(9, '0')}-${randomBytes(16).toString('hex')}`;
}

/** Whether a client's text could be one of our ids, and so is safe to use in a store's key. */
export function isTaskId(text: unknown): text is string {
  return typeof text === 'string' && /^[\da-z]{9}-[\da-f]{32}$/.test(text);
}

/** The change that sets the status message. */
export function statusOf(message: string): TaskChange {
  return { statusMessage: cut(message, MAX_STATUS_LENGTH) };
}

/** The change that ends a task with a tool's result. */
export function completion(result: ToolResult): TaskChange {
  return { status: 'completed', result, statusMessage: undefined };
}

/** The change that ends a task with a JSON-RPC error. */
export function failure({ code, message, data }: NonNullable<TaskRecord['error']>): TaskChange {
  return { status: 'failed', error: { code, message, data }, ...statusOf(message) };
}
