import type { ArgumentsHost, Type } from '@nestjs/common';
import type { McpRequest, McpUser } from '../protocol/caller';
import type { ClientCapabilities, McpLogLevel } from '../protocol/types';
import type { JsonSchema, StandardSchema } from '../schema/shape';
import type { Awaitable } from '../utils/async';
import type { Fields } from '../utils/objects';

/** The client behind a call, in its own words. */
export interface McpClientInfo {
  readonly name: string | undefined;
  readonly version: string | undefined;
  readonly protocolVersion: string;
  readonly capabilities: ClientCapabilities;
  /** Set in the 2025 era, which has sessions. */
  readonly sessionId: string | undefined;
}

/** A person's answer to a form. */
export type McpAnswer<T> = { action: 'accept'; content: T } | { action: 'decline' | 'cancel'; content?: undefined };

/** A block of a sampling message. `text` is set when `type` is `'text'`. */
export interface SamplingContent {
  type: string;
  text?: string;
  [field: string]: unknown;
}

/** The parameters of `sampling/createMessage`. */
export interface McpSampleParams {
  messages: { role: 'user' | 'assistant'; content: SamplingContent | SamplingContent[] }[];
  maxTokens: number;
  systemPrompt?: string;
  temperature?: number;
  stopSequences?: string[];
  [parameter: string]: unknown;
}

/** What the client's model wrote. */
export interface McpSample {
  role: 'user' | 'assistant';
  content: SamplingContent | SamplingContent[];
  model: string;
  stopReason?: string;
}

/** A folder or file that the client works in. */
export interface McpRoot {
  uri: string;
  name?: string;
}

/**
 * One running call. Declare a parameter of this type, or mark one with `@Ctx()`.
 *
 * For a 2026 client, and in a task, a question ends the run, and the handler runs again from the top once the answer
 * is in. Wrap side effects that come before a question in `once`.
 */
export abstract class McpContext {
  /** For a guard, interceptor or filter: the call that it runs for, or undefined on a route or on the endpoint. */
  static of(host: ArgumentsHost): McpContext | undefined {
    const context = host.getArgByIndex<unknown>(3);
    return context instanceof McpContext ? context : undefined;
  }

  /** Aborts when the call is cancelled or out of time. */
  abstract readonly signal: AbortSignal;
  abstract readonly user: McpUser | undefined;
  /** The HTTP request. On stdio and in a task, one with no headers. */
  abstract readonly request: McpRequest;
  abstract readonly client: McpClientInfo;
  /** The request's `params`. Its `arguments` have had their lenient reading, but no validation and no transform. */
  abstract readonly params: Readonly<Fields>;
  /** Sends a log message to the client, if it asked for that level. */
  abstract readonly log: Readonly<Record<McpLogLevel, (data: unknown) => void>>;

  /** Reports progress, if the client asked for it. A `done` that does not rise is dropped. */
  abstract progress(done: number, total?: number, message?: string): void;

  /** Closes the HTTP connection of a 2025-11-25 client, which comes back for the result. Otherwise does nothing. */
  abstract releaseConnection(): void;

  /** Asks the person to fill in a form. `key` names the question, and is used once in a call. */
  abstract elicit<T = Fields>(
    key: string,
    form: Type<T> | StandardSchema<T> | JsonSchema,
    message: string,
  ): Promise<McpAnswer<T>>;

  /** Asks the person to open a URL, for what must not pass through the client. */
  abstract elicitUrl(key: string, url: string, message: string): Promise<{ action: 'accept' | 'decline' | 'cancel' }>;

  /** Asks the client's model for a message. */
  abstract sample(key: string, params: McpSampleParams): Promise<McpSample>;

  /** Asks for the client's roots. */
  abstract roots(key: string): Promise<McpRoot[]>;

  /** Runs `step` once for the whole call, however often the handler runs. Its result is kept as JSON. */
  abstract once<T>(key: string, step: () => Awaitable<T>): Promise<T>;
}
