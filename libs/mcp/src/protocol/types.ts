import type { Fields } from '../utils/objects';

/** The severities of RFC 5424, least severe first. */
export const LOG_LEVELS = ['debug', 'info', 'notice', 'warning', 'error', 'critical', 'alert', 'emergency'] as const;

/** The severity of a log message sent to a client. */
export type McpLogLevel = (typeof LOG_LEVELS)[number];

/** An image that a client may show beside a server, tool, resource or prompt. */
export interface McpIcon {
  src: string;
  mimeType?: string;
  sizes?: string[];
  theme?: 'light' | 'dark';
}

/** How a client or server introduces itself. Self-reported, so never a basis for access. */
export interface Implementation {
  name: string;
  version: string;
  title?: string;
  description?: string;
  websiteUrl?: string;
  icons?: McpIcon[];
}

/** What a client says it can do. */
export interface ClientCapabilities {
  elicitation?: { form?: object; url?: object };
  sampling?: { context?: object; tools?: object };
  roots?: { listChanged?: boolean };
  extensions?: Record<string, object>;
  [name: string]: unknown;
}

/** Hints on who a piece of content is for and how much it matters. */
export interface Annotations {
  audience?: ('user' | 'assistant')[];
  priority?: number;
  lastModified?: string;
}

/** Hints on a tool's effects, from which clients decide when to ask for approval. */
export interface ToolAnnotations {
  title?: string;
  readOnlyHint?: boolean;
  destructiveHint?: boolean;
  idempotentHint?: boolean;
  openWorldHint?: boolean;
}

interface Described {
  name: string;
  title?: string;
  description?: string;
  icons?: McpIcon[];
  _meta?: Fields;
}

/** A tool as `tools/list` shows it. */
export interface ToolListing extends Described {
  inputSchema: Fields;
  outputSchema?: Fields;
  annotations?: ToolAnnotations;
  execution?: { taskSupport: 'optional' | 'required' };
}

/** A resource as `resources/list` shows it. */
export interface ResourceListing extends Described {
  uri: string;
  mimeType?: string;
  size?: number;
  annotations?: Annotations;
}

/** A template as `resources/templates/list` shows it. */
export interface TemplateListing extends Described {
  uriTemplate: string;
  mimeType?: string;
  annotations?: Annotations;
}

/** A prompt as `prompts/list` shows it. */
export interface PromptListing extends Described {
  arguments?: { name: string; title?: string; description?: string; required?: boolean }[];
}

/** One part of a resource: `text`, or a base64 `blob`. */
export interface ResourceContents {
  uri: string;
  mimeType?: string;
  text?: string;
  blob?: string;
  _meta?: Fields;
}

/** One block of a tool result or prompt message. */
export type ContentBlock = { annotations?: Annotations; _meta?: Fields } & (
  | { type: 'text'; text: string }
  | { type: 'image' | 'audio'; data: string; mimeType: string }
  | ({ type: 'resource_link' } & ResourceListing)
  | { type: 'resource'; resource: ResourceContents }
);

/** The result of `tools/call`. */
export type ToolResult = { content: ContentBlock[]; structuredContent?: unknown; isError?: boolean; _meta?: Fields };

/** One message of a prompt. */
export interface PromptMessage {
  role: 'user' | 'assistant';
  content: ContentBlock;
}

/** A request from the server to the client. */
export interface Question {
  method: 'elicitation/create' | 'sampling/createMessage' | 'roots/list';
  params: Fields;
}

/** Whether a value is one of `LOG_LEVELS`. */
export function isLogLevel(value: unknown): value is McpLogLevel {
  return LOG_LEVELS.includes(value as McpLogLevel);
}
