import type { McpStoredTask, McpTaskStore } from 'nestjs-mcp-module';

/** A store as an app would write one over a table: rows of JSON, and an answer that takes a turn of the event loop. */
export class TableStore implements McpTaskStore {
  readonly rows = new Map<string, string>();

  async create(task: McpStoredTask) {
    await new Promise(setImmediate);
    this.put(task);
    return true;
  }

  async get(taskId: string) {
    await new Promise(setImmediate);
    return this.read(taskId);
  }

  async replace(task: McpStoredTask) {
    await new Promise(setImmediate);
    const next = this.read(task.taskId)?.revision === task.revision - 1;
    if (next) this.put(task);
    return next;
  }

  async list({ owner, after = '', limit }: { owner?: string; after?: string; limit: number }) {
    const tasks = [...this.rows.keys()].sort().flatMap((id) => (id > after && this.read(id)) || []);
    return tasks.filter((task) => owner === undefined || task.owner === owner).slice(0, limit);
  }

  async delete(taskId: string) {
    return Boolean(this.read(taskId)) && this.rows.delete(taskId);
  }

  put(task: any): void {
    this.rows.set(task.taskId, JSON.stringify(task));
  }

  read(taskId: string): any {
    const task = JSON.parse(this.rows.get(taskId) ?? 'null');
    return task?.expiresAt > Date.now() ? task : undefined;
  }
}
