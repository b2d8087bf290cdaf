import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { CountedTask, McpTaskStore } from '../backend/task-store';

const PAGE = 100;
/** How long to wait, each time, for newer tasks that came at the same moment to be withdrawn. */
const WAITS_MS = [10, 40, 150, 400];

/** The `caller` of a stored task. An anonymous caller's key holds an address, which is not to be stored. */
export function callerOf(callerKey: string): string {
  return createHash('sha256').update(callerKey).digest('base64url').slice(0, 22);
}

/**
 * Whether a task that was just put in the app's own store may stay there. Such a store cannot count and create in one
 * step, so each process stores first and counts afterwards. The last to count sees all the others, so the limit is
 * never passed. Of tasks that come at the same moment, the newest give way.
 */
export async function isWithinLimit(store: McpTaskStore, task: CountedTask, max: number): Promise<boolean> {
  for (const ms of [0, ...WAITS_MS]) {
    if (ms > 0) await sleep(ms);
    const others = await otherIds(store, task, max);
    if (others.length < max) return true;
    if (others[max - 1] < task.taskId) return false;
  }
  return false;
}

/** The ids of the caller's other tasks, oldest first. It stops reading once it has `max`. */
async function otherIds(store: McpTaskStore, { taskId, owner, caller }: CountedTask, max: number): Promise<string[]> {
  const ids: string[] = [];
  for (let after: string | undefined; ;) {
    const page: CountedTask[] = await store.list({ owner, after, limit: PAGE });
    for (const other of page) {
      if (other.caller === caller && other.taskId !== taskId && other.expiresAt > Date.now()) ids.push(other.taskId);
    }
    if (page.length < PAGE || ids.length >= max) return ids;
    after = page.at(-1)!.taskId;
  }
}
