import { Topic } from '../backend/pubsub';
import type { Call } from '../call/call';
import { ignore } from '../utils/async';
import { isFinal, type TaskRecord, visibleStateOf } from './task-record';
import type { Tasks } from './tasks';

/** A watcher also reads its task this often, because a signal between replicas can be lost. */
const POLL_MS = 5000;

/**
 * Calls `listener` each time that a task changes after `revision`, and with undefined if the task is deleted or
 * expires. It stops when the task or the call has ended.
 */
export function watchTask(
  tasks: Tasks,
  call: Call,
  { taskId, revision }: Pick<TaskRecord, 'taskId' | 'revision'>,
  listener: (task: TaskRecord | undefined) => void,
): void {
  let stopped = false;
  let seen: string | undefined;
  let timer: NodeJS.Timeout | undefined;
  const wait = (ms: number): void => {
    clearTimeout(timer);
    timer = setTimeout(check, Math.min(ms, POLL_MS)).unref();
  };
  const look = async (): Promise<void> => {
    const task = await tasks.get(taskId);
    if (stopped) return;
    if (!task || isFinal(task.status)) {
      stop();
      return listener(task);
    }
    // No signal is sent when a task expires, so it is read again by then.
    wait(task.expiresAt - Date.now());
    if (!call.task) tasks.requeueIfStale(task);
    if (task.revision <= revision) return;
    revision = task.revision;
    // A client cares for visible changes alone. A worker must see every one, since another may have taken over.
    const now = call.task ? `${revision}` : visibleStateOf(task);
    if (now !== seen) listener(task);
    seen = now;
  };
  const check = (): void => {
    wait(POLL_MS);
    look().catch(ignore);
  };
  const off = call.host.pubsub.on(Topic.task(taskId), (signal) => {
    // A worker need not read back its own status messages.
    if (!call.task || signal.type !== 'task' || signal.status !== 'working') check();
  });
  const stop = (): void => {
    stopped = true;
    clearTimeout(timer);
    off();
  };
  check();
  call.onEnd(stop);
}
