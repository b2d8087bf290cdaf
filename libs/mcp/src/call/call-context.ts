import type { Type } from '@nestjs/common';
import type { McpRequest, McpUser } from '../protocol/caller';
import { messageText } from '../protocol/messages';
import { LOG_LEVELS, type McpLogLevel } from '../protocol/types';
import { compileForm, type JsonSchema, type StandardSchema } from '../schema';
import { type Awaitable, ignore } from '../utils/async';
import { stringify } from '../utils/json';
import type { Fields } from '../utils/objects';
import { quote } from '../utils/text';
import type { Asker, Call } from './call';
import { LiveAsker } from './live-asker';
import {
  type McpAnswer,
  type McpClientInfo,
  McpContext,
  type McpRoot,
  type McpSample,
  type McpSampleParams,
} from './mcp-context';
import { sendNotice } from './notices';
import { Progress } from './progress';
import {
  formQuestion,
  type PreparedQuestion,
  readAnswer,
  rootsQuestion,
  samplingQuestion,
  urlQuestion,
} from './questions';
import { Round } from './round';

/** The context of a call. */
export function contextOf(call: Call): McpContext {
  return (call.context ??= new CallContext(call));
}

/** The call behind a context. Undefined for a context that a test made. */
export function callOf(context: McpContext): Call | undefined {
  return context instanceof CallContext ? context.call : undefined;
}

class CallContext extends McpContext {
  private reporter: Progress | undefined;
  private logger: McpContext['log'] | undefined;
  private asked: Set<string> | undefined;
  private steps: Map<string, Promise<string>> | undefined;

  constructor(readonly call: Call) {
    super();
  }

  get signal(): AbortSignal {
    return this.call.signal;
  }

  get user(): McpUser | undefined {
    return this.call.user;
  }

  get request(): McpRequest {
    return this.call.exchange.request;
  }

  get params(): Fields {
    this.call.args?.show();
    return this.call.params;
  }

  get client(): McpClientInfo {
    const { info, revision, capabilities, sessionId } = this.call.client;
    return { name: info?.name, version: info?.version, protocolVersion: revision.version, capabilities, sessionId };
  }

  get log(): McpContext['log'] {
    return (this.logger ??= Object.fromEntries(
      LOG_LEVELS.map((level) => [level, (data: unknown) => this.write(level, data)]),
    ) as McpContext['log']);
  }

  progress(done: number, total?: number, message?: string): void {
    (this.reporter ??= new Progress(this.call)).report(done, total, message);
  }

  releaseConnection(): void {
    if (!this.call.ended) this.call.exchange.release?.();
  }

  elicit<T = Fields>(
    key: string,
    form: Type<T> | StandardSchema<T> | JsonSchema,
    message: string,
  ): Promise<McpAnswer<T>> {
    const { client, host } = this.call;
    return this.ask(key, () => formQuestion<T>(client, compileForm(form as JsonSchema, host.shapes), message));
  }

  elicitUrl(key: string, url: string, message: string): ReturnType<McpContext['elicitUrl']> {
    return this.ask(key, () => urlQuestion(this.call.client, url, message));
  }

  sample(key: string, params: McpSampleParams): Promise<McpSample> {
    return this.ask(key, () => samplingQuestion(this.call.client, params));
  }

  roots(key: string): Promise<McpRoot[]> {
    return this.ask(key, () => rootsQuestion(this.call.client));
  }

  once<T>(key: string, step: () => Awaitable<T>): Promise<T> {
    const steps = (this.steps ??= new Map<string, Promise<string>>());
    let kept = steps.get(key);
    if (!kept) {
      // The value goes through JSON on the first run too, so that every run and both eras see the same.
      const run = async (): Promise<string> => stringify({ value: await step() });
      kept = this.asker()?.once(key, run) ?? run();
      steps.set(key, kept);
      kept.catch(() => steps.delete(key));
    }
    return handled(kept.then((json) => (JSON.parse(json) as { value: T }).value));
  }

  private ask<T>(key: string, prepare: () => PreparedQuestion<T>): Promise<T> {
    const run = async (): Promise<T> => {
      const asker = this.asker();
      if (!asker) throw new Error(`${this.call.method} cannot ask questions: only a tool, prompt or resource can`);
      if (asker instanceof Round && asker.ended) return asker.rejectAfterEnd();
      const prepared = prepare();
      if (this.asked?.has(key)) throw new Error(`The question ${quote(key)} is asked twice. Give each its own key`);
      (this.asked ??= new Set()).add(key);
      return readAnswer(key, prepared, await asker.ask(key, prepared.question));
    };
    return handled(run());
  }

  private asker(): Asker | undefined {
    const { call } = this;
    if (call.asker || !call.mayAsk) return call.asker;
    return (call.asker = call.client.revision.stateless ? new Round(call) : new LiveAsker(call));
  }

  private write(level: McpLogLevel, data: unknown): void {
    const { client, ended } = this.call;
    if (ended || !client.logLevel || LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(client.logLevel)) return;
    let text: string;
    try {
      text = messageText('notifications/message', {
        level,
        data: data instanceof Error ? data.message : (data ?? null),
      });
    } catch {
      text = messageText('notifications/message', { level, data: '(a value that JSON cannot hold)' });
    }
    sendNotice(this.call, text);
  }
}

/** A handler may start two questions and await one first: the other's rejection must not end the process. */
function handled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(ignore);
  return promise;
}
