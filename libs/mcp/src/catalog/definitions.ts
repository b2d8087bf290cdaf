import type { Type } from '@nestjs/common';

import type { McpContext } from '../call/mcp-context';
import type { Annotations, McpIcon, ResourceListing, ToolAnnotations } from '../protocol/types';
import type { JsonSchema, StandardSchema } from '../schema/shape';
import type { Awaitable } from '../utils/async';
import type { Fields } from '../utils/objects';
import type { McpCompletion } from './completer';

/** What everything that has a handler can say about itself. */
export interface HandlerOptions<Input = object> {
  /** A DTO class or a Standard Schema. Default: the type of the handler's DTO parameter. */
  input?: Type<Input> | StandardSchema<Input>;
  /** Raw JSON Schema, advertised untouched and enforced with Ajv. */
  inputSchema?: JsonSchema;
  /** The caller needs all of these. */
  scopes?: string[];
  /** Lets callers in without credentials on a server that has `auth`. */
  anonymous?: boolean;
  /** Overrides `limits.timeoutMs`. */
  timeoutMs?: number;
}

interface ListedOptions<Input> extends HandlerOptions<Input> {
  /** Default: the name of the method, or of the class with `execute`, in snake_case. */
  name?: string;
  title?: string;
  description?: string;
  icons?: McpIcon[];
  /** Listed as `_meta`. */
  meta?: Fields;
}

/** The options of `@Tool`. */
export interface McpToolOptions<Input = object> extends ListedOptions<Input> {
  /** A DTO class or a Standard Schema that the result is checked against and cut down to. */
  output?: Type<object> | StandardSchema;
  /** Raw JSON Schema for the result. */
  outputSchema?: JsonSchema;
  annotations?: ToolAnnotations;
  /** Runs calls as tasks: where the client supports them, or always. */
  task?: 'optional' | 'required';
  /** The `ui://` resource that shows this tool's result (MCP Apps). */
  ui?: string;
  /** Asks the person before the tool runs. A function makes the question from the arguments, as JSON. */
  confirm?: boolean | ((args: Fields) => Awaitable<string>);
  /** Overrides `limits.maxResultChars`. */
  maxResultChars?: number;
  /** The groups by which a client can choose this tool. Default: its `@ApiTags`. */
  toolsets?: string[];
}

/** A resource that a template's lister found. `name` defaults to the URI. */
export type McpListedResource = Omit<ResourceListing, 'name'> & { name?: string };

/** The options of `@Resource`. */
export interface McpResourceOptions<Input = object> extends ListedOptions<Input> {
  /** A URI, or an RFC 6570 template whose variables are the handler's arguments. */
  uri: string;
  mimeType?: string;
  size?: number;
  annotations?: Annotations;
  /** How long a client may reuse what it read. Default 0. */
  ttlMs?: number;
  /** Lists a template's resources: the name of a method of the same class, or a function. */
  list?: string | ((ctx: McpContext) => Awaitable<McpListedResource[]>);
  /** Completers by variable name, for those that no `@McpProperty({ complete })` covers. */
  complete?: Record<string, McpCompletion>;
}

/** The options of `@Prompt`. */
export interface McpPromptOptions<Input = object> extends ListedOptions<Input> {
  /** Completers by argument name, for those that no `@McpProperty({ complete })` covers. */
  complete?: Record<string, McpCompletion>;
}

const HANDLER = ['name', 'input', 'inputSchema', 'scopes', 'anonymous', 'timeoutMs'] as const;
const LISTED = [...HANDLER, 'title', 'description', 'icons', 'meta'] as const;

/** The names of each kind's options. */
export const OPTION_KEYS = {
  tool: [...LISTED, 'output', 'outputSchema', 'annotations', 'task', 'ui', 'confirm', 'maxResultChars', 'toolsets'],
  resource: [...LISTED, 'uri', 'mimeType', 'size', 'annotations', 'ttlMs', 'list', 'complete'],
  prompt: [...LISTED, 'complete'],
  method: HANDLER,
} satisfies Record<string, readonly (keyof McpToolOptions | keyof McpResourceOptions)[]>;

interface Defined<Input> {
  name: string;
  /** Gets checked arguments, and returns whatever a decorated method may. */
  handler(this: void, args: Input, ctx: McpContext): unknown;
}

/** A tool made at run time. */
export type McpToolDefinition<Input = Fields> = McpToolOptions<Input> & Defined<Input>;

/** A resource or template made at run time. */
export type McpResourceDefinition<Input = Fields> = McpResourceOptions<Input> & Defined<Input>;

/** A prompt made at run time. */
export type McpPromptDefinition<Input = Fields> = McpPromptOptions<Input> & Defined<Input>;

/**
 * Supplies entries for each request, say from a database. `wanted` is the name or URI that is being looked up, which a
 * source may use to fetch less; it is undefined for a listing. Entries of the catalog itself win over a source's.
 */
export interface McpSource {
  tools?(ctx: McpContext, wanted?: string): Awaitable<McpToolDefinition[]>;
  resources?(ctx: McpContext, wanted?: string): Awaitable<McpResourceDefinition[]>;
  prompts?(ctx: McpContext, wanted?: string): Awaitable<McpPromptDefinition[]>;
}
