import type { Type } from '@nestjs/common';
import { type JsonSchema, type McpAnswer, McpContext, type McpUser } from '../../mcp/src';
import {
  type Awaitable,
  type Client,
  clientWithoutHandshake,
  compileForm,
  DEFAULT_LIMITS,
  defined,
  type Fields,
  formQuestion,
  type GivenUser,
  LOG_LEVELS,
  type McpClientInfo,
  type McpLogLevel,
  type McpRequest,
  type McpRoot,
  type McpSample,
  type McpSampleParams,
  type PreparedQuestion,
  type Question,
  readAnswer,
  rootsQuestion,
  samplingQuestion,
  type StandardSchema,
  urlQuestion,
} from '../../mcp/src/internal';

const CLIENT: Client = {
  ...clientWithoutHandshake(),
  capabilities: { elicitation: { form: {}, url: {} }, sampling: { tools: {} }, roots: {} },
};

/** The options of `McpTestContext`. */
export interface McpTestContextOptions {
  user?: GivenUser;
  headers?: McpRequest['headers'];
  signal?: AbortSignal;
  params?: Fields;
  /** By the key of the question, in the protocol's form. A form's answer is checked against its DTO. */
  answers?: Record<string, Fields>;
}

/** A context for calling a handler directly, with no app. It records what the handler does with it. */
export class McpTestContext extends McpContext {
  readonly signal: AbortSignal;
  readonly user: McpUser | undefined;
  readonly request: McpRequest;
  readonly params: Fields;
  readonly client: McpClientInfo = {
    name: 'mcp-test-context',
    version: '1.0.0',
    protocolVersion: CLIENT.revision.version,
    capabilities: CLIENT.capabilities,
    sessionId: undefined,
  };
  /** What `progress` was given. */
  readonly reports: { progress: number; total?: number; message?: string }[] = [];
  /** What `log` was given. */
  readonly logs: { level: McpLogLevel; data: unknown }[] = [];
  /** What was asked, by key. */
  readonly questions: Record<string, Question> = {};
  readonly log = Object.fromEntries(
    LOG_LEVELS.map((level) => [level, (data: unknown) => void this.logs.push({ level, data })]),
  ) as McpContext['log'];

  private readonly answers: Map<string, Fields>;
  private readonly steps = new Map<string, string>();

  constructor({ user, headers = {}, signal, params = {}, answers = {} }: McpTestContextOptions = {}) {
    super();
    this.signal = signal ?? new AbortController().signal;
    this.user = user;
    this.request = { headers, user };
    this.params = params;
    this.answers = new Map(Object.entries(answers));
  }

  progress(progress: number, total?: number, message?: string): void {
    this.reports.push(defined({ progress, total, message }));
  }

  releaseConnection(): void {}

  elicit<T = Fields>(
    key: string,
    form: Type<T> | StandardSchema<T> | JsonSchema,
    message: string,
  ): Promise<McpAnswer<T>> {
    const settings = { refuseUnknown: false, maxIssues: DEFAULT_LIMITS.maxErrors };
    return this.ask(key, () => formQuestion<T>(CLIENT, compileForm(form as JsonSchema, settings), message));
  }

  elicitUrl(key: string, url: string, message: string): ReturnType<McpContext['elicitUrl']> {
    return this.ask(key, () => urlQuestion(CLIENT, url, message));
  }

  sample(key: string, params: McpSampleParams): Promise<McpSample> {
    return this.ask(key, () => samplingQuestion(CLIENT, params));
  }

  roots(key: string): Promise<McpRoot[]> {
    return this.ask(key, () => rootsQuestion(CLIENT));
  }

  async once<T>(key: string, step: () => Awaitable<T>): Promise<T> {
    if (!this.steps.has(key)) this.steps.set(key, JSON.stringify({ value: await step() }));
    return (JSON.parse(this.steps.get(key)!) as { value: T }).value;
  }

  private async ask<T>(key: string, prepare: () => PreparedQuestion<T>): Promise<T> {
    const enquiry = prepare();
    this.questions[key] = enquiry.question;
    if (!this.answers.has(key))
      throw new Error(`The handler asked ${JSON.stringify(key)}, which the answers option lacks`);
    return readAnswer(key, enquiry, this.answers.get(key));
  }
}
