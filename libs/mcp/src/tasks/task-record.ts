import { randomBytes } from 'node:crypto';
import type { CountedTask } from '../backend/task-store';
import type { RoundState } from '../call/round';
import type { McpUser } from '../protocol/caller';
import type { ClientCapabilities, Implementation, Question, ToolResult } from '../protocol/types';
import type { ArgumentReading } from './task-arguments';
import type { KeptRequest } from './task-request';
import { cut } from '../utils/text';

/** The version of `TaskRecord`. Every later release must read what this one stored. */
export const TASK_FORMAT = 1;

const MAX_STATUS_LENGTH = 1000;

/** Where a task stands. The last three are final. */
export type McpTaskStatus = 'working' | 'input_required' | 'completed' | 'failed' | 'cancelled';

/** What a worker needs. It is dropped when the task ends or is handed to outside work. */
export interface TaskWork extends RoundState {
  /** As the client sent them. */
  readonly args: unknown;
  /** The first release stored neither this nor `request`. */
  readonly reading?: ArgumentReading;
  readonly request?: KeptRequest;
  readonly client: { version: string; info?: Implementation; capabilities: ClientCapabilities };
  /** Starts at 0, and rises each time that all open questions have been answered. */
  readonly turn: number;
  /** Runs begun in this turn. With `turn`, it tells the current run from one that was given up. */
  readonly attempts: number;
  /** How often a worker gave it back in this turn, because it lacks the tool or reads the arguments otherwise. */
  readonly passes?: number;
  /** The number of invalid answers, by question. */
  readonly invalid?: Record<string, number>;
  /** When its worker's lease ends, in epoch milliseconds. Set only with the app's own store and no shared queue. */
  readonly heldUntil?: number;
}

/** A task as it is stored. */
export interface TaskRecord extends CountedTask {
  /** Which of the owner's OAuth clients made it, as in `Ownership`. */
  readonly client?: string;
  readonly tool: string;
  readonly status: McpTaskStatus;
  readonly statusMessage?: string;
  readonly createdAt: number;
  /** The time of the last change that a client can see. */
  readonly updatedAt: number;
  /** Who asked for it, without any credential. */
  readonly user?: McpUser;
  /** The tool's scopes. A caller needs them to read or change the task, too. */
  readonly scopes?: readonly string[];
  /** The 2025 session that is notified when its status changes. */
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

/** Whether a task with this status has ended for good. */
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

/** An id that cannot be guessed, and that sorts after all earlier ids of this process. */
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
