import type { McpTaskStore } from '../backend/task-store';

/** How a server keeps and runs its tasks. */
export interface McpTaskOptions {
  /** How long a task is kept from its creation, ended or not. Default 24 hours. */
  ttlMs?: number;
  /** How often clients are told to poll. Default 1 second. */
  pollIntervalMs?: number;
  /** Tasks that this process runs at once. Default 16. */
  concurrency?: number;
  /** Runs of one task that may be lost with their process before it fails. Default 5. */
  maxAttempts?: number;
  /** False leaves the running of tasks to other replicas. */
  worker?: boolean;
  /** A store of the app's own, in place of the backend's. */
  store?: McpTaskStore;
}

/** The options with their defaults. */
export type TaskSettings = Required<Omit<McpTaskOptions, 'store'>>;

/** Fills in the defaults, and throws on a wrong value. */
export function resolveTaskOptions(options: McpTaskOptions = {}): TaskSettings {
  const { ttlMs = 86_400_000, pollIntervalMs = 1000, concurrency = 16, maxAttempts = 5, worker = true } = options;
  const numbers = { ttlMs, pollIntervalMs, concurrency, maxAttempts };
  for (const [name, value] of Object.entries(numbers)) {
    if (!Number.isSafeInteger(value) || value < 1) {
      throw new Error(`tasks.${name} must be a positive whole number, but is ${String(value)}.`);
    }
  }
  return { ...numbers, worker };
}
