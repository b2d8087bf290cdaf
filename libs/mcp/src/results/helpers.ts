import type { Annotations, ContentBlock, ResourceContents, ResourceListing } from '../protocol/types';
import { stringify } from '../utils/json';
import type { Fields } from '../utils/objects';
import { base64Of, isBytes, mediaTypeOf } from './media-type';

/** What a helper stands for. */
export type ResultPart =
  | { kind: 'block'; block: ContentBlock }
  | { kind: 'json' | 'structured'; data: unknown; annotations?: Annotations }
  | { kind: 'raw'; result: Fields }
  | { kind: 'page'; contents: Omit<ResourceContents, 'uri'> }
  | { kind: 'message'; role: 'user' | 'assistant'; content: unknown }
  | { kind: 'progress'; done: number; total?: number; message?: string };

/** What a result helper gives. A class, so that no plain data is ever taken for one. */
export class McpResult {
  /** @internal */
  readonly part: ResultPart;
  declare private readonly brand: never;

  /** @internal */
  constructor(part: ResultPart) {
    this.part = part;
  }

  /**
   * A block or a message in the protocol's form, for a helper inside `raw()` or other data.
   * @internal
   */
  toJSON(): unknown {
    const { part } = this;
    if (part.kind === 'block') return part.block;
    if ('data' in part) return { type: 'text', text: stringify(part.data), annotations: part.annotations };
    if (part.kind !== 'message') throw new Error('raw(), appHtml() and progress() cannot be inside other data');
    return { role: part.role, content: typeof part.content === 'string' ? text(part.content) : part.content };
  }
}

/** What `toolError` gives. */
export class McpToolError extends Error {
  override readonly name = 'McpToolError';
}

/** What an MCP App's page may reach and do. By default it can load and call nothing outside itself. */
export interface McpAppOptions {
  csp?: { connectDomains?: string[]; resourceDomains?: string[]; frameDomains?: string[]; baseUriDomains?: string[] };
  permissions?: { camera?: object; microphone?: object; geolocation?: object; clipboardWrite?: object };
  /** An origin of the page's own, in the form that the host prescribes. */
  domain?: string;
  prefersBorder?: boolean;
}

/** The MIME type of an MCP App's page. */
export const APP_MIME_TYPE = 'text/html;profile=mcp-app';

function block(content: ContentBlock): McpResult {
  return new McpResult({ kind: 'block', block: content });
}

/** A block of text. */
export function text(value: string, annotations?: Annotations): McpResult {
  return block({ type: 'text', text: String(value), annotations });
}

/** A value, as a block of JSON text. */
export function json(value: unknown, annotations?: Annotations): McpResult {
  return new McpResult({ kind: 'json', data: value, annotations });
}

function media(
  type: 'image' | 'audio',
  given: Uint8Array | string,
  mimeType?: string,
  annotations?: Annotations,
): McpResult {
  const data = base64Of(given);
  mimeType ??= mediaTypeOf(Buffer.from(data.slice(0, 16), 'base64'));
  return block({ type, data, mimeType, annotations });
}

/** An image, from bytes or Base64. `mimeType` defaults to what its first bytes show. */
export function image(data: Uint8Array | string, mimeType?: string, annotations?: Annotations): McpResult {
  return media('image', data, mimeType, annotations);
}

/** A sound, as for `image`. */
export function audio(data: Uint8Array | string, mimeType?: string, annotations?: Annotations): McpResult {
  return media('audio', data, mimeType, annotations);
}

/** A pointer to a resource that the client can read. `name` defaults to the URI. */
export function resourceLink(uri: string, name?: string): McpResult;
export function resourceLink(link: Omit<ResourceListing, 'name'> & { name?: string }): McpResult;
export function resourceLink(given: string | { uri: string; name?: string }, name?: string): McpResult {
  const link = typeof given === 'string' ? { uri: given, name } : given;
  return block({ ...link, type: 'resource_link', name: link.name ?? link.uri });
}

/** A resource with its contents: `text`, or `blob` as bytes or Base64. */
export function embeddedResource(
  resource: Omit<ResourceContents, 'blob'> & { blob?: Uint8Array | string },
  annotations?: Annotations,
): McpResult {
  const { blob, ...rest } = resource;
  if ((blob === undefined) === (rest.text === undefined)) throw new Error('embeddedResource needs either text or blob');
  return block({
    type: 'resource',
    resource: blob === undefined ? rest : { ...rest, blob: base64Of(blob) },
    annotations,
  });
}

/** A tool's `structuredContent`. Its text form is sent too, unless it is in a list that has other text. */
export function structured(value: unknown): McpResult {
  return new McpResult({ kind: 'structured', data: value });
}

/** A failure for the model to read and act on. Return it or throw it. */
export function toolError(message: string): McpToolError {
  return new McpToolError(message);
}

/** A whole result in the protocol's own form, sent unchecked. */
export function raw(result: object): McpResult {
  return new McpResult({ kind: 'raw', result: result as Fields });
}

/** The page of an MCP App, for a `ui://` resource to return. */
export function appHtml(html: string, options?: McpAppOptions): McpResult {
  const contents = { mimeType: APP_MIME_TYPE, text: html, _meta: options && { ui: options } };
  return new McpResult({ kind: 'page', contents });
}

/** A progress report, for an Observable or async generator to emit ahead of its result. */
export function progress(done: number, total?: number, message?: string): McpResult {
  return new McpResult({ kind: 'progress', done, total, message });
}

/** A prompt message from the user. */
export function user(content: string | McpResult): McpResult {
  return new McpResult({ kind: 'message', role: 'user', content });
}

/** A prompt message from the assistant. */
export function assistant(content: string | McpResult): McpResult {
  return new McpResult({ kind: 'message', role: 'assistant', content });
}

/** Instructions in a prompt. MCP has no system role, so this is a user message. */
export function system(content: string | McpResult): McpResult {
  return user(content);
}

/** Whether a value is a helper or bytes, or a list with one in it, as opposed to plain data. */
export function isContent(value: unknown): boolean {
  return Array.isArray(value) ? value.some(isPart) : isPart(value);
}

function isPart(value: unknown): boolean {
  return value instanceof McpResult || value instanceof McpToolError || isBytes(value);
}
