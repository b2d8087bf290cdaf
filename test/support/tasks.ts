import { until } from './app';
import { modern, openSession } from './wire';

/** The 2026 extension, and the tasks of 2025-11-25. */
export const FORMS = ['extension', 'core'] as const;
export type Form = (typeof FORMS)[number];

export const CAPABILITIES = { elicitation: {}, extensions: { 'io.modelcontextprotocol/tasks': {} } };

/** A client of one form of tasks, by hand. */
export async function taskClient(form: Form, url: string, headers: object = {}) {
  const session = form === 'core' ? await openSession(url, { capabilities: CAPABILITIES, headers }) : undefined;
  const raw = (method: string, params?: object) =>
    session?.call(method, params) ?? modern(url, method, params, { capabilities: CAPABILITIES, headers });
  const send = async (method: string, params?: object) => (await raw(method, params)).body;
  const call = (name: string, args?: object, task = {}) =>
    send('tools/call', { name, arguments: args, ...(session && { task }) });
  const get = async (taskId: string) => (await send('tasks/get', { taskId })).result;
  const reach = (taskId: string, wanted: string | ((task: any) => unknown), ms?: number) =>
    until(async () => {
      const task = await get(taskId);
      return task && (typeof wanted === 'string' ? task.status === wanted : wanted(task)) && task;
    }, ms);
  return {
    session: session!,
    raw,
    send,
    call,
    get,
    reach,
    /** Gives the id of the new task. */
    async start(name: string, args?: object, task?: object): Promise<string> {
      const body = await call(name, args, task);
      const { taskId } = (session ? body.result?.task : body.result) ?? {};
      if (!taskId) throw new Error(`No task: ${JSON.stringify(body)}`);
      return taskId;
    },
    /** Waits for the end, and gives `{ result }` or `{ error }`. */
    outcome(taskId: string): Promise<any> {
      if (session) return send('tasks/result', { taskId });
      return reach(taskId, ({ status }) => status !== 'working' && status !== 'input_required');
    },
  };
}
