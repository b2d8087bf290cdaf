import { randomUUID } from 'node:crypto';
import { type PubSub, Topic } from '../backend/pubsub';
import { codeOfStatus, McpError } from '../protocol/errors';
import { messageText, type Response } from '../protocol/messages';
import { Meta } from '../protocol/revision';
import type { Question } from '../protocol/types';
import type { Fields } from '../utils/objects';
import { quote } from '../utils/text';
import type { Asker, Call } from './call';

/** A request to the client that is under way. */
export interface PendingAnswer {
  readonly id: string;
  /** Undefined when the time ran out, or `stop` came first. */
  readonly response: Promise<Response | undefined>;
  stop(this: void): void;
}

/** Makes an id for a request on `channel`, and waits for the answer to it, at whichever replica that arrives. */
export function expectAnswer(pubsub: PubSub, channel: string, timeoutMs: number): PendingAnswer {
  const id = randomUUID();
  let settle!: (response?: Response) => void;
  const response = new Promise<Response | undefined>((resolve) => {
    const timer = setTimeout(() => settle(), timeoutMs).unref();
    const off = pubsub.on(Topic.channel(channel), (signal) => {
      if (signal.type === 'answer' && signal.response.id === id) settle(signal.response);
      if (signal.type === 'end' || signal.type === 'hangup') settle();
    });
    settle = (answer) => {
      clearTimeout(timer);
      off();
      resolve(answer);
    };
  });
  return { id, response, stop: () => settle() };
}

/** Asks a 2025 client: it sends a request on the call's stream, and the handler waits for the response. */
export class LiveAsker implements Asker {
  readonly suspended = false;

  constructor(private readonly call: Call) {}

  async ask(key: string, { method, params }: Question): Promise<unknown> {
    const { call } = this;
    const { exchange, host } = call;
    if (call.ended) throw call.aborted ?? new Error(`The question ${quote(key)} comes after the end of its call`);
    if (exchange.hungUp?.()) throw unanswerable(key);
    if (!exchange.streams || exchange.channel === undefined) {
      const message = `The question ${quote(key)} has no way to reach the client, which must accept text/event-stream from a host that streams`;
      throw new McpError(codeOfStatus(406), message);
    }
    const max = host.limits.answerTimeoutMs;
    const { id, response, stop } = expectAnswer(host.pubsub, exchange.channel, max);
    // Every message about a task's question must name the task.
    const task = (params._meta as Fields | undefined)?.[Meta.relatedTask];
    const relatedTask = task ? { [Meta.relatedTask]: task } : undefined;
    let open = true;
    const withdraw = (): void => {
      if (open) exchange.send(messageText('notifications/cancelled', { requestId: id, _meta: relatedTask }));
      open = false;
      stop();
    };
    call.onEnd(withdraw);
    exchange.send(messageText(method, params, id));

    const answer = await call.waitForClient(response);
    if (!answer) {
      withdraw();
      if (exchange.hungUp?.()) throw call.aborted ?? unanswerable(key);
      const message = `The question ${quote(key)} got no answer: the limit is ${max} ms (limits.answerTimeoutMs)`;
      throw call.aborted ?? new McpError(codeOfStatus(408), message, { limit: 'answerTimeoutMs', max });
    }
    open = false;
    if (answer.error === undefined) return answer.result;
    const reason = (answer.error as Fields | null)?.message;
    const detail = typeof reason === 'string' ? `: ${quote(reason)}` : '';
    throw new McpError(codeOfStatus(424), `The client refused the question ${quote(key)}${detail}`);
  }

  once(_key: string, step: () => Promise<string>): Promise<string> {
    return step();
  }
}

function unanswerable(key: string): McpError {
  return new McpError(codeOfStatus(424), `The client closed its input before it answered the question ${quote(key)}`);
}
