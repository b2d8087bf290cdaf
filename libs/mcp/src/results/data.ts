import { isContent, McpResult } from './helpers';

/** The same content, with `map` applied to the data in each `json` and `structured`, and to objects between helpers. */
export function mapData(content: unknown, map: (data: unknown) => unknown): unknown {
  if (!isContent(content)) return typeof content === 'object' && content !== null ? map(content) : content;
  if (Array.isArray(content)) return content.map((item) => mapData(item, map));
  if (!(content instanceof McpResult)) return content;
  const { part } = content;
  if (part.kind === 'message') return new McpResult({ ...part, content: mapData(part.content, map) });
  return 'data' in part ? new McpResult({ ...part, data: map(part.data) }) : content;
}

/** The data that `mapData` would reach, in its order. Empty for a value that has no helper. */
export function dataIn(value: unknown): unknown[] {
  const found: unknown[] = [];
  if (isContent(value)) mapData(value, (data) => found.push(data));
  return found;
}

/** The same content, with `map` applied to each piece of text: bare, in `text`, in a message or in an embedded resource. */
export function mapText(content: unknown, map: (text: string) => string): unknown {
  if (typeof content === 'string') return map(content);
  if (Array.isArray(content)) return content.map((item) => mapText(item, map));
  if (!(content instanceof McpResult)) return content;
  const { part } = content;
  if (part.kind === 'message') return new McpResult({ ...part, content: mapText(part.content, map) });
  if (part.kind !== 'block') return content;
  const { block } = part;
  if (block.type === 'text') return new McpResult({ ...part, block: { ...block, text: map(block.text) } });
  if (block.type !== 'resource' || block.resource.text === undefined) return content;
  const resource = { ...block.resource, text: map(block.resource.text) };
  return new McpResult({ ...part, block: { ...block, resource } });
}

/** The text that `mapText` would reach, in its order. Empty for a value that has no helper. */
export function textIn(value: unknown): string[] {
  const found: string[] = [];
  if (isContent(value)) mapText(value, (text) => (found.push(text), text));
  return found;
}
