import { overLimit } from '../protocol/errors';
import { type CountedTask, type McpStoredTask, type McpTaskStore, tooManyTasksOfCaller } from './task-store';

/** A task may always grow to this size, so that even in a full store it can record that it failed. */
const SMALL_BYTES = 8192;

interface Held extends Omit<CountedTask, 'format'> {
  /** Kept as text, as in Redis, so that no caller can change a stored task through a shared object. */
  readonly json: string;
  readonly bytes: number;
}

/** Tasks in this process, `maxTasks` at most. A write past `maxBytes` or `maxPerCaller` rejects with a 429. */
export class MemoryTaskStore implements McpTaskStore {
  private readonly held = new Map<string, Held>();
  private readonly countByCaller = new Map<string, number>();
  private bytes = 0;
  private nextExpiry = Infinity;

  constructor(
    private readonly maxTasks: number,
    private readonly maxBytes = Infinity,
    private readonly maxPerCaller = Infinity,
  ) {}

  create(task: CountedTask): Promise<boolean> {
    const isCallerFull = (): boolean => (this.countByCaller.get(task.caller ?? '') ?? 0) >= this.maxPerCaller;
    if (this.held.size >= this.maxTasks || isCallerFull()) this.sweep();
    if (isCallerFull()) return Promise.reject(tooManyTasksOfCaller(this.maxPerCaller));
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
    const held = this.held.get(taskId);
    if (held) this.account(held, -1);
    return this.held.delete(taskId);
  }

  private account({ bytes, caller }: Held, sign: 1 | -1): void {
    this.bytes += sign * bytes;
    if (caller === undefined) return;
    const count = (this.countByCaller.get(caller) ?? 0) + sign;
    if (count > 0) this.countByCaller.set(caller, count);
    else this.countByCaller.delete(caller);
  }

  private keepIf(allowed: boolean, task: McpStoredTask): Promise<boolean> {
    // `keep` throws for a task that is not JSON or does not fit. The executor turns that into a rejection.
    return new Promise((resolve) => {
      if (allowed) this.keep(task);
      resolve(allowed);
    });
  }

  private keep(task: CountedTask): void {
    const { taskId, revision, owner, caller, expiresAt } = task;
    const json = JSON.stringify(task);
    const bytes = Buffer.byteLength(json);
    const before = this.held.get(taskId)?.bytes;
    const fits = (): boolean => this.bytes + bytes - (before ?? 0) <= this.maxBytes;
    if (!fits() && (before === undefined || bytes > Math.max(before, SMALL_BYTES))) {
      this.sweep();
      if (!fits()) throw overLimit(429, 'The stored tasks have too many bytes', 'maxTaskBytes', this.maxBytes);
    }
    this.drop(taskId);
    const held = { taskId, revision, owner, caller, expiresAt, json, bytes };
    this.held.set(taskId, held);
    this.account(held, 1);
    this.nextExpiry = Math.min(this.nextExpiry, expiresAt);
  }
}

function open({ json }: Held): McpStoredTask {
  return JSON.parse(json) as McpStoredTask;
}
