import type { ContentBlock, PromptMessage, ResourceContents, ToolResult } from '../protocol/types';
import { describeIssues, type OutputShape } from '../schema';
import { stringify } from '../utils/json';
import { type Fields, isFields } from '../utils/objects';
import { isContent, McpResult, McpToolError, type ResultPart } from './helpers';
import { base64Of, isBytes, mediaTypeOf } from './media-type';

const ROLES: unknown[] = ['user', 'assistant', 'system'];

/** The result of a tool whose call failed. */
export function errorResult(message: string): ToolResult {
  return { content: [{ type: 'text', text: message }], isError: true };
}

/** What a tool's handler returned, as its result. Throws if that breaks `output`. */
export async function toolResultOf(
  value: unknown,
  output: OutputShape | undefined,
  serialized: boolean,
): Promise<ToolResult> {
  if (!isContent(value)) {
    // A returned error counts as thrown. As JSON it would look like a success, and could show secrets.
    if (value instanceof Error) throw value;
    if (!output) return { content: value === undefined ? [] : [blockOf(value)] };
    const data = await checked(value, output, serialized);
    return { content: [{ type: 'text', text: stringify(data) }], structuredContent: data };
  }
  const whole = rawOf(value);
  if (whole) return { ...whole, content: (whole.content ?? []) as ContentBlock[] };
  const items = itemsOf(value);
  if (items.some((item) => item instanceof McpToolError)) {
    // `output` is not applied to an error result, so data beside the error could show undeclared properties.
    return { content: items.filter((item) => !output || !dataOf(item)).map(blockOf), isError: true };
  }
  const index = indexOfData(items, output !== undefined);
  if (index < 0) return { content: items.map(blockOf) };
  const { kind, data, annotations } = dataOf(items[index])!;
  const content = items.filter((_, at) => at !== index).map(blockOf);
  const structuredContent = await checked(data, output, serialized);
  if (kind === 'json' || !content.some(({ type }) => type === 'text')) {
    content.splice(index, 0, { type: 'text', text: stringify(structuredContent), annotations });
  }
  return { content, structuredContent };
}

/** Which item is the structured content: `structured()`, or else the data of a tool that declares an output. */
function indexOfData(items: unknown[], declared: boolean): number {
  const indexesOf = (kind: string): number[] => items.flatMap((item, at) => (dataOf(item)?.kind === kind ? at : []));
  const marked = indexesOf('structured');
  const found = marked.length === 0 && declared ? indexesOf('json') : marked;
  if (found.length > 1) throw new Error('A result has one structured content. Wrap just one item in structured()');
  if (found.length === 0 && declared) {
    throw new Error('It declares an output but returned only content. Add structured(value) to the list');
  }
  return found[0] ?? -1;
}

function dataOf(item: unknown): Extract<ResultPart, { data: unknown }> | undefined {
  if (typeof item === 'object' && !isContent(item)) return { kind: 'json', data: item };
  const part = partOf(item);
  return part && 'data' in part ? part : undefined;
}

async function checked(data: unknown, output: OutputShape | undefined, serialized: boolean): Promise<unknown> {
  if (!output) return JSON.parse(stringify(data)) as unknown;
  const reading = await output.write(data, serialized);
  if (reading.ok) return reading.value;
  throw new Error(`The result breaks its output: ${describeIssues(reading.issues, reading.truncated)}`);
}

/** What a resource's handler returned, as the result of a read. */
export function readResultOf(value: unknown, uri: string, mimeType: string | undefined): Fields {
  const contentsOf = (item: unknown): ResourceContents => {
    if (typeof item === 'string') return { uri, mimeType: mimeType ?? 'text/plain', text: item };
    if (isBytes(item)) return { uri, mimeType: mimeType ?? mediaTypeOf(item), blob: base64Of(item) };
    const part = partOf(item);
    if (part?.kind === 'page') return { uri, ...part.contents };
    if (!part || 'data' in part) {
      return { uri, mimeType: mimeType ?? 'application/json', text: stringify(part ? part.data : item) };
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
    if (!isMessage(item)) return { role: 'user', content: blockOf(item) };
    const role = item.role === 'assistant' ? item.role : 'user';
    const isBlock = isFields(item.content) && typeof item.content.type === 'string';
    return { role, content: isBlock ? (item.content as ContentBlock) : blockOf(item.content) };
  });
}

/** Whether a value is a message of a prompt: from a helper, or as `{ role, content }`. */
export function isMessage(item: unknown): item is Fields {
  return partOf(item)?.kind === 'message' || (isFields(item) && ROLES.includes(item.role) && item.content != null);
}

/** The result inside `raw()`. */
export function rawOf(value: unknown): Fields | undefined {
  const part = partOf(value);
  return part?.kind === 'raw' ? part.result : undefined;
}

function blockOf(item: unknown): ContentBlock {
  if (typeof item === 'string' || typeof item === 'bigint') return { type: 'text', text: String(item) };
  if (item instanceof McpToolError) return { type: 'text', text: item.message };
  if (isBytes(item)) {
    const mimeType = mediaTypeOf(item);
    const [type] = mimeType.split('/');
    if (type === 'image' || type === 'audio') return { type, data: base64Of(item), mimeType };
    return { type: 'resource', resource: { uri: 'attachment:result', mimeType, blob: base64Of(item) } };
  }
  const part = partOf(item);
  if (!part) return { type: 'text', text: stringify(item) };
  if (part.kind === 'block') return part.block;
  if ('data' in part) return { type: 'text', text: stringify(part.data), annotations: part.annotations };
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

/** A list of content may hold further lists of it, and the blanks that `condition && text(…)` leaves. */
function itemsOf(value: unknown): unknown[] {
  return [value].flat().flatMap((item) => {
    if (Array.isArray(item) && isContent(item)) return itemsOf(item);
    return item === undefined || item === null || item === false ? [] : [item];
  });
}
