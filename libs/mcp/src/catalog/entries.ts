import type { Type } from '@nestjs/common';
import type { McpEntryInfo } from '../access/access.options';
import type { Call } from '../call/call';
import type { MirroredArgument } from '../protocol/headers';
import type { InputShape, OutputShape } from '../schema';
import type { Awaitable } from '../utils/async';
import type { McpCompletion } from './completer';
import type { McpListedResource } from './definitions';
import type { UriTemplate } from './uri-template';

/** A handler's view of one call. */
export interface Invocation {
  /** Gives the checked arguments, or throws. */
  read(): unknown;
  /** Whether a value must come out as it is, whatever envelope an interceptor puts around it. */
  bare(value: unknown): boolean;
}

/** The app's code for an entry, inside the app's enhancers. */
export interface Handler {
  /** Whether a guard runs, which may be what identifies the caller. */
  readonly guarded: boolean;
  /** Throws when a guard refuses. */
  guard(call: Call): Awaitable<void>;
  /** Runs interceptors, pipes and the handler, and gives its final value. */
  run(call: Call, invocation: Invocation): unknown;
  /** An instance of a class of the app, for this call. */
  instanceOf<T>(type: Type<T>, call: Call): Promise<T>;
}

/** Something that a server offers. */
export interface Entry extends McpEntryInfo {
  /** What it is looked up by: a name, a URI or a template. */
  readonly key: string;
  /** Where it was declared, for messages. */
  readonly origin: string;
  /** As the newest revision lists it. */
  readonly listing: object;
  readonly input: InputShape;
  readonly timeoutMs: number | undefined;
  readonly handler: Handler;
}

/** A tool. */
export interface ToolEntry extends Entry {
  readonly output: OutputShape | undefined;
  readonly headers: readonly MirroredArgument[];
  readonly task: 'optional' | 'required' | undefined;
  readonly ui: string | undefined;
}

/** A prompt. */
export interface PromptEntry extends Entry {
  readonly description: string | undefined;
  readonly completions: ReadonlyMap<string, McpCompletion>;
}

/** A resource, or a template of many. */
export interface ResourceEntry extends PromptEntry {
  readonly template: UriTemplate | undefined;
  readonly mimeType: string | undefined;
  readonly ttlMs: number;
  readonly list: ((call: Call) => Awaitable<McpListedResource[]>) | undefined;
}

/** The entry of each shelf of a catalog. */
export interface Entries {
  tools: ToolEntry;
  prompts: PromptEntry;
  resources: ResourceEntry;
  resourceTemplates: ResourceEntry;
  methods: Entry;
}
