import type { Type } from '@nestjs/common';
import type { McpEntryInfo } from '../access/access.options';
import type { Call } from '../call/call';
import type { MirroredArgument } from '../protocol/headers';
import type { InputShape, OutputShape, PipeRules } from '../schema';
import type { McpCompletion } from './completer';
import type { McpResourceOptions, McpToolOptions } from './definitions';
import type { UriTemplate } from './uri-template';

/** The app's code for an entry, as the steps that `execute` takes. */
export interface Handler {
  /** Whether it has a guard. */
  readonly guarded: boolean;
  /** The verb and path of a route. */
  readonly route?: string;
  /** What the app's `ValidationPipe`s ask of its arguments, as far as the boot knows. A route validates for itself. */
  readonly pipeRules?: PipeRules;
  /** Those rules for one call, unless they are the boot's. */
  readonly pipeRulesFor?: (call: Call) => Promise<PipeRules | undefined> | undefined;
  /** Runs the guards, and rejects when one refuses. */
  guard(call: Call): Promise<void>;
  /** Runs `next` inside the interceptors and exception filters. */
  intercept(call: Call, entry: Entry, next: () => Promise<unknown>): Promise<unknown>;
  /** Runs `work` in a new run of the interceptors, if it would otherwise see what they have closed on the endpoint. */
  reopen?<T>(call: Call, work: () => Promise<T>): Promise<T>;
  /** Runs the pipes and the method on valid arguments, and gives its final value. */
  invoke(call: Call, args: unknown): Promise<unknown>;
  /** For a route, whose guards run in its own request: sends that as far as the guards, and rejects if one refuses. */
  dryRun?(call: Call, args: unknown): Promise<void>;
  /** This call's instance of a class of the app, or by default of the handler's own. A route has none. */
  instanceOf?<T extends object>(call: Call, type?: Type<T>): Promise<T>;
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
  readonly confirm: McpToolOptions['confirm'];
  readonly maxResultChars: number | undefined;
  readonly toolsets: readonly string[];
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
  readonly list: McpResourceOptions['list'];
}

/** Whether an entry is a tool. */
export function isTool(entry: Entry): entry is ToolEntry {
  return entry.kind === 'tool';
}

/** The kind of entry in each list of a catalog. */
export interface Entries {
  tools: ToolEntry;
  prompts: PromptEntry;
  resources: ResourceEntry;
  resourceTemplates: ResourceEntry;
  methods: Entry;
}
