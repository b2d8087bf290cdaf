import type { Revision } from '../protocol/revision';
import type { Fields } from '../utils/objects';
import type { TaskRecord } from './task-record';

/** A task as a revision shows it. */
export function taskFields(task: TaskRecord, form: Revision['tasks'], pollIntervalMs: number): Fields {
  const { taskId, status, statusMessage, createdAt, updatedAt, expiresAt, result } = task;
  const common = {
    taskId,
    status,
    statusMessage,
    createdAt: new Date(createdAt).toISOString(),
    lastUpdatedAt: new Date(updatedAt).toISOString(),
  };
  if (form === 'extension') return { ...common, ttlMs: expiresAt - createdAt, pollIntervalMs };
  // In the core protocol a tool's own error fails its task; in the extension it completes it.
  const failed = result?.isError && { status: 'failed', statusMessage: 'The tool returned an error' };
  return { ...common, ...failed, ttl: expiresAt - createdAt, pollInterval: pollIntervalMs };
}

/** A task with its questions, result or error, as the extension shows it. */
export function detailedTask(task: TaskRecord, pollIntervalMs: number): Fields {
  const { questions, result, error } = task;
  return {
    ...taskFields(task, 'extension', pollIntervalMs),
    inputRequests: questions,
    result: result && { ...result, resultType: 'complete' },
    error,
  };
}
