import type { McpTaskStore } from '../backend/task-store';
import { isCredential } from './task-request';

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
  /** The request's headers that a task keeps, and never a credential. Default: those named like `x-tenant-id`. */
  headers?: readonly string[];
  /** A store of the app's own, in place of the backend's. */
  store?: McpTaskStore;
}

/** The options with their defaults. */
export type TaskSettings = Required<Omit<McpTaskOptions, 'store' | 'headers'>> & {
  ownStore: boolean;
  headers: readonly string[] | undefined;
  /** The app's own name for the header of the credential, if it has one. */
  authHeader: string | undefined;
};

const STORE_METHODS = ['create', 'get', 'replace', 'list', 'delete'] as const;
/** A century. An expiry must fit in a `Date`. */
const LARGEST = 100 * 365 * 86_400_000;

/** Fills in the defaults, and throws on a wrong value. */
export function resolveTaskOptions(options: McpTaskOptions = {}, authHeader?: string): TaskSettings {
  const { ttlMs = 86_400_000, pollIntervalMs = 1000, concurrency = 16, maxAttempts = 5, ...others } = options;
  const { worker = true, headers, store, ...unknown } = others;
  const numbers = { ttlMs, pollIntervalMs, concurrency, maxAttempts };
  for (const name of Object.keys(unknown)) {
    const known = [...Object.keys(numbers), 'worker', 'headers', 'store'];
    throw new Error(`tasks.${name} is not an option. Use one of: ${known.join(', ')}.`);
  }
  for (const [name, value] of Object.entries(numbers)) {
    if (!Number.isInteger(value) || value < 1 || value > LARGEST) {
      throw new Error(`tasks.${name} must be a whole number from 1 to ${LARGEST}, but is ${String(value)}.`);
    }
  }
  if (typeof worker !== 'boolean') throw new Error(`tasks.worker must be true or false, but is a ${typeof worker}.`);
  const missing = store !== undefined && STORE_METHODS.find((method) => typeof store?.[method] !== 'function');
  if (missing) throw new Error(`tasks.store must be an instance of an McpTaskStore, but has no method ${missing}().`);
  const kept = headers === undefined ? undefined : headerNames(headers, authHeader);
  return { ...numbers, worker, headers: kept, authHeader, ownStore: store !== undefined };
}

function headerNames(headers: readonly unknown[], authHeader: string | undefined): string[] {
  if (!Array.isArray(headers)) throw new Error('tasks.headers must be a list of header names.');
  return headers.map((name) => {
    if (typeof name !== 'string' || !/^[\w-]+$/.test(name)) {
      throw new Error(`tasks.headers has ${JSON.stringify(name)}, which is no header name.`);
    }
    if (isCredential(name, authHeader)) {
      throw new Error(`tasks.headers has ${name}, which may hold a credential. A task is stored, so it keeps none.`);
    }
    return name.toLowerCase();
  });
}
