import type { Question } from '../../../mcp/src/protocol/types';
import type { Fields } from '../json';
import type { Connection, RequestOptions } from './connection';

/** A flood of log messages must not bring the page to a halt. */
const MAX_LOGS = 500;

type Questions = Record<string, Question>;

interface Task {
  taskId: string;
  status: 'working' | 'input_required' | 'completed' | 'failed' | 'cancelled';
  statusMessage?: string;
  pollIntervalMs?: number;
  inputRequests?: Questions;
  result?: Fields;
  error?: { message: string };
}

/** A question that waits for the user. */
export interface OpenQuestion extends Question {
  /** Tells it from the one before, which may read the same. */
  number: number;
  answer(response: Fields): void;
}

let asked = 0;

/** One call from its request to its end, through its questions and its task. It calls `onChange` at each step. */
export class Run {
  status: 'running' | 'done' | 'failed' | 'cancelled' = 'running';
  progress: { progress: number; total?: number; message?: string } | undefined;
  logs: { level: string; logger?: string; data: unknown }[] = [];
  droppedLogs = 0;
  task: Task | undefined;
  question: OpenQuestion | undefined;
  result: Fields | undefined;
  error: Error | undefined;
  milliseconds = 0;
  private readonly controller = new AbortController();

  constructor(
    private readonly connection: Connection,
    private readonly onChange: () => void,
  ) {}

  /** It never rejects: the outcome is in the fields. */
  async start(method: string, params: Fields, options: RequestOptions): Promise<void> {
    const began = performance.now();
    try {
      let result = await this.send(method, params, options);
      while (result.resultType === 'input_required') {
        const inputResponses = await this.ask(result.inputRequests as Questions);
        result = await this.send(method, { ...params, inputResponses, requestState: result.requestState }, options);
      }
      this.result = result.resultType === 'task' ? await this.watch(result as Fields & Task) : result;
      this.status = !this.result ? 'cancelled' : this.result.isError ? 'failed' : 'done';
      this.error = undefined;
    } catch (error) {
      const { aborted } = this.controller.signal;
      this.status = aborted ? 'cancelled' : 'failed';
      this.error = aborted ? undefined : (error as Error);
    }
    this.question = undefined;
    this.milliseconds = Math.round(performance.now() - began);
    this.onChange();
  }

  /** Closing its connection cancels a call. A task must be told, and is then watched until it has stopped. */
  async cancel(): Promise<void> {
    if (!this.task) return this.leave();
    try {
      await this.connection.request('tasks/cancel', { taskId: this.task.taskId });
      if (this.question) this.leave();
    } catch (error) {
      this.error = error as Error;
      this.onChange();
    }
  }

  /** Stops waiting. A task goes on at the server. */
  leave(): void {
    this.controller.abort();
  }

  private send(method: string, params: Fields, options?: RequestOptions): Promise<Fields> {
    const onNotification = (name: string, details: Fields): void => {
      if (name === 'notifications/progress') this.progress = details as Run['progress'];
      if (name === 'notifications/message') this.logs.push(details as Run['logs'][number]);
      this.droppedLogs += this.logs.splice(0, this.logs.length - MAX_LOGS).length;
      this.onChange();
    };
    return this.connection.request(method, params, { ...options, onNotification, signal: this.controller.signal });
  }

  private async ask(questions: Questions = {}): Promise<Fields> {
    const responses: [string, Fields][] = [];
    for (const [key, question] of Object.entries(questions)) {
      const response = await this.waitFor<Fields>((answer) => {
        this.question = { ...question, number: ++asked, answer };
        this.onChange();
      });
      responses.push([key, response]);
      this.question = undefined;
      this.onChange();
    }
    return Object.fromEntries(responses);
  }

  /** Gives the task's result, or nothing if it was cancelled. */
  private async watch(first: Task): Promise<Fields | undefined> {
    const { taskId } = (this.task = first);
    for (;;) {
      const task = (this.task = (await this.send('tasks/get', { taskId })) as Fields & Task);
      this.onChange();
      if (task.status === 'failed') throw new Error(task.error?.message ?? task.statusMessage ?? 'The task failed.');
      if (task.status === 'completed' || task.status === 'cancelled') return task.result;
      if (task.status === 'input_required') await this.answerTask(task);
      await this.waitFor((done) => setTimeout(done, task.pollIntervalMs ?? 1000));
    }
  }

  private async answerTask({ taskId, inputRequests }: Task): Promise<void> {
    const inputResponses = await this.ask(inputRequests);
    if (Object.keys(inputResponses).length > 0) await this.send('tasks/update', { taskId, inputResponses });
  }

  /** Waits until `begin` calls back, and rejects as soon as the run is left. */
  private waitFor<T>(begin: (resolve: (value: T) => void) => void): Promise<T> {
    const { signal } = this.controller;
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      signal.onabort = () => reject(new Error('Cancelled'));
      begin(resolve);
    });
  }
}
