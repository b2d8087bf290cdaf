import { overLimit } from '../protocol/errors';
import type { McpStoredTask, McpTaskStore } from './task-store';

/** A task may always grow to this size, so that one in a full store can still end, and say why. */
const SMALL_BYTES = 8192;

interface Held extends Omit<McpStoredTask, 'format'> {
  /** Written out, so that no caller shares an object with the store, and a task acts here as it would in Redis. */
  readonly json: string;
  readonly bytes: number;
}

/** Tasks in this process, `maxTasks` and `maxBytes` at most. A write past `maxBytes` rejects with a 429. */
export class MemoryTaskStore implements McpTaskStore {
  private readonly held = new Map<string, Held>();
  private bytes = 0;
  private nextExpiry = Infinity;

  constructor(
    private readonly maxTasks: number,
    private readonly maxBytes = Infinity,
  ) {}

  create(task: McpStoredTask): Promise<boolean> {
    if (this.held.size >= this.maxTasks) this.sweep();
    return this.keepIf(this.held.size < this.maxTasks, task);
  }

  get(taskId: string): Promise<McpStoredTask | undefined> {
    const held = this.find(taskId);
    return Promise.resolve(held && open(held));
  }

  replace(task: McpStoredTask): Promise<boolean> {
    return this.keepIf(this.find(task.taskId)?.revision === task.revision - 1, task);
  }

  list({ owner, after = '', limit }: { owner?: string; after?: string; limit: number }): Promise<McpStoredTask[]> {
    this.sweep();
    const found: Held[] = [];
    for (const held of this.held.values()) {
      if ((owner === undefined || held.owner === owner) && held.taskId > after) found.push(held);
    }
    found.sort((a, b) => (a.taskId < b.taskId ? -1 : 1));
    return Promise.resolve(found.slice(0, limit).map(open));
  }

  delete(taskId: string): Promise<boolean> {
    return Promise.resolve(this.find(taskId) !== undefined && this.drop(taskId));
  }

  /** Frees the tasks whose time is over. */
  sweep(): void {
    const now = Date.now();
    if (now < this.nextExpiry) return;
    this.nextExpiry = Infinity;
    for (const { taskId, expiresAt } of this.held.values()) {
      if (expiresAt <= now) this.drop(taskId);
      else this.nextExpiry = Math.min(this.nextExpiry, expiresAt);
    }
  }

  private find(taskId: string): Held | undefined {
    const held = this.held.get(taskId);
    if (!held || held.expiresAt > Date.now()) return held;
    this.drop(taskId);
    return undefined;
  }

  private drop(taskId: string): boolean {
    this.bytes -= this.held.get(taskId)?.bytes ?? 0;
    return this.held.delete(taskId);
  }

  private keepIf(allowed: boolean, task: McpStoredTask): Promise<boolean> {
    // Inside the executor, a task that is not JSON or does not fit is a rejection and not a throw.
    return new Promise((resolve) => {
      if (allowed) this.keep(task);
      resolve(allowed);
    });
  }

  private keep(task: McpStoredTask): void {
    const { taskId, revision, owner, expiresAt } = task;
    const json = JSON.stringify(task);
    const bytes = Buffer.byteLength(json);
    const before = this.held.get(taskId)?.bytes;
    const fits = (): boolean => this.bytes + bytes - (before ?? 0) <= this.maxBytes;
    if (!fits() && (before === undefined || bytes > Math.max(before, SMALL_BYTES))) {
      this.sweep();
      if (!fits()) throw overLimit(429, 'The stored tasks have too many bytes', 'maxTaskBytes', this.maxBytes);
    }
    this.drop(taskId);
    this.held.set(taskId, { taskId, revision, owner, expiresAt, json, bytes });
    this.bytes += bytes;
    this.nextExpiry = Math.min(this.nextExpiry, expiresAt);
  }
}

function open({ json }: Held): McpStoredTask {
  return JSON.parse(json) as McpStoredTask;
}
