import { Topic } from '../backend/hub';
import type { Call } from '../call/call';
import { ignore } from '../protocol/awaitable';
import { isFinal, type TaskRecord } from './task-record';
import type { Tasks } from './tasks';

/** Signals between replicas can be lost, and nothing signals an expiry. */
const POLL_MS = 5000;

/** Gives `listener` each newer state of a task, or undefined once it is gone, until it or the call has ended. */
export function watchTask(
  tasks: Tasks,
  call: Call,
  { taskId, revision }: Pick<TaskRecord, 'taskId' | 'revision'>,
  listener: (task: TaskRecord | undefined) => void,
): void {
  let stopped = false;
  const look = async (): Promise<void> => {
    const task = await tasks.get(taskId);
    if (stopped || (task && task.revision <= revision)) return;
    if (!task || isFinal(task.status)) stop();
    revision = task?.revision ?? revision;
    listener(task);
  };
  const check = (): void => void look().catch(ignore);
  const timer = setInterval(check, POLL_MS).unref();
  const off = call.host.hub.on(Topic.task(taskId), check);
  const stop = (): void => {
    stopped = true;
    clearInterval(timer);
    off();
  };
  call.onEnd(stop);
  check();
}
