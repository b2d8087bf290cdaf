import type { McpStoredTask, McpTaskStore } from './task-store';

interface Held extends Omit<McpStoredTask, 'format'> {
  /** Text, so that no caller shares an object with the store, and a task acts here as it would in Redis. */
  readonly json: string;
}

/** Tasks in this process, `maxTasks` at most. */
export class MemoryTaskStore implements McpTaskStore {
  private readonly held = new Map<string, Held>();
  private nextExpiry = Infinity;

  constructor(private readonly maxTasks: number) {}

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
    return Promise.resolve(this.find(taskId) !== undefined && this.held.delete(taskId));
  }

  /** Frees the tasks whose time is over. */
  sweep(): void {
    const now = Date.now();
    if (now < this.nextExpiry) return;
    this.nextExpiry = Infinity;
    for (const { taskId, expiresAt } of this.held.values()) {
      if (expiresAt <= now) this.held.delete(taskId);
      else this.nextExpiry = Math.min(this.nextExpiry, expiresAt);
    }
  }

  private find(taskId: string): Held | undefined {
    const held = this.held.get(taskId);
    if (!held || held.expiresAt > Date.now()) return held;
    this.held.delete(taskId);
    return undefined;
  }

  private keepIf(allowed: boolean, task: McpStoredTask): Promise<boolean> {
    // Inside the executor, a task that is not JSON is a rejection and not a throw.
    return new Promise((resolve) => {
      if (allowed) {
        const { taskId, revision, owner, expiresAt } = task;
        this.held.set(taskId, { taskId, revision, owner, expiresAt, json: JSON.stringify(task) });
        this.nextExpiry = Math.min(this.nextExpiry, expiresAt);
      }
      resolve(allowed);
    });
  }
}

function open({ json }: Held): McpStoredTask {
  return JSON.parse(json) as McpStoredTask;
}
