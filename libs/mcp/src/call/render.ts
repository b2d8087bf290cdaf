import { after } from '../protocol/awaitable';
import {
  type Awaitable,
  type ContentBlock,
  type Fields,
  isFields,
  type PromptMessage,
  type ResourceContents,
  type ToolResult,
} from '../protocol/types';
import { describeIssues, type OutputShape } from '../schema';
import { base64Of, mediaTypeOf } from './media-type';
import { isContent, McpResult, McpToolError, type ResultPart } from './results';

/** The result of a tool whose call failed. */
export function errorResult(message: string): ToolResult {
  return { content: [{ type: 'text', text: message }], isError: true };
}

/** What a tool's handler returned, as its result. Throws if that breaks `output`. */
export function toolResultOf(
  value: unknown,
  output: OutputShape | undefined,
  serialized: boolean,
): Awaitable<ToolResult> {
  if (!isContent(value)) {
    if (output) return withData([], value, output, serialized);
    return { content: value === undefined ? [] : [blockOf(value)] };
  }
  const whole = rawOf(value);
  if (whole) return { content: [], ...whole };
  const items = itemsOf(value);
  if (items.some((item) => item instanceof McpToolError)) return { content: items.map(blockOf), isError: true };
  const isData = (item: unknown): boolean => partOf(item)?.kind === 'structured';
  const data = items.find(isData) ?? (output && items.find((item) => partOf(item)?.kind === 'json'));
  const content = items.filter((item) => item !== data).map(blockOf);
  if (data) return withData(content, (partOf(data) as { data: unknown }).data, output, serialized);
  if (output) throw new Error('It declares an output but returned only content. Add structured(value) to the list');
  return { content };
}

function withData(
  content: ContentBlock[],
  data: unknown,
  output: OutputShape | undefined,
  serialized: boolean,
): Awaitable<ToolResult> {
  return after(output?.write(data, serialized) ?? { ok: true as const, value: data ?? null }, (reading) => {
    if (!reading.ok)
      throw new Error(`The result breaks its output: ${describeIssues(reading.issues, reading.truncated)}`);
    const { value } = reading;
    return {
      content: content.length > 0 ? content : [{ type: 'text', text: jsonOf(value) }],
      structuredContent: value,
    };
  });
}

/** What a resource's handler returned, as the result of a read. */
export function readResultOf(value: unknown, uri: string, mimeType: string | undefined): Fields {
  const contentsOf = (item: unknown): ResourceContents => {
    if (typeof item === 'string') return { uri, mimeType: mimeType ?? 'text/plain', text: item };
    if (isBytes(item)) return { uri, mimeType: mimeType ?? mediaTypeOf(item), blob: base64Of(item) };
    const part = partOf(item);
    if (part?.kind === 'page') return { uri, ...part.contents };
    if (!part || 'data' in part) {
      return { uri, mimeType: mimeType ?? 'application/json', text: jsonOf(part ? part.data : item) };
    }
    const block = blockOf(item);
    if (block.type === 'resource') return block.resource;
    if (block.type === 'resource_link') throw new Error('A resource cannot return resourceLink()');
    return block.type === 'text' ? contentsOf(block.text) : { uri, mimeType: block.mimeType, blob: block.data };
  };
  return rawOf(value) ?? { contents: (isContent(value) ? itemsOf(value) : [value]).map(contentsOf) };
}

/** What a prompt's handler returned, as its messages. Anything but a message is the user's. */
export function messagesOf(value: unknown): PromptMessage[] {
  return itemsOf(value).map((item) => {
    const part = partOf(item);
    if (part?.kind === 'message') return { role: part.role, content: blockOf(part.content) };
    if (!isFields(item) || (item.role !== 'user' && item.role !== 'assistant') || !item.content) {
      return { role: 'user', content: blockOf(item) };
    }
    const isBlock = isFields(item.content) && typeof item.content.type === 'string';
    return { role: item.role, content: isBlock ? (item.content as ContentBlock) : blockOf(item.content) };
  });
}

/** The result inside `raw()`. */
export function rawOf(value: unknown): Fields | undefined {
  const part = partOf(value);
  return part?.kind === 'raw' ? part.result : undefined;
}

function blockOf(item: unknown): ContentBlock {
  if (typeof item === 'string') return { type: 'text', text: item };
  if (item instanceof McpToolError) return { type: 'text', text: item.message };
  if (isBytes(item)) {
    const mimeType = mediaTypeOf(item);
    const [type] = mimeType.split('/');
    if (type === 'image' || type === 'audio') return { type, data: base64Of(item), mimeType };
    return { type: 'resource', resource: { uri: 'attachment:result', mimeType, blob: base64Of(item) } };
  }
  const part = partOf(item);
  if (!part) return { type: 'text', text: jsonOf(item) };
  if (part.kind === 'block') return part.block;
  if ('data' in part) return { type: 'text', text: jsonOf(part.data), annotations: part.annotations };
  throw new Error(MISPLACED[part.kind]);
}

const MISPLACED = {
  raw: 'raw() must be the whole result, not an item of a list',
  page: 'appHtml() is for a resource',
  message: 'user(), assistant() and system() are for a prompt',
  progress: 'progress() is for an Observable or an async generator to emit',
};

function partOf(value: unknown): ResultPart | undefined {
  return value instanceof McpResult ? value.part : undefined;
}

function itemsOf(value: unknown): unknown[] {
  return [value].flat().filter((item) => item !== undefined && item !== null && item !== false);
}

function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value);
}

function jsonOf(value: unknown): string {
  return JSON.stringify(value) ?? 'null';
}
