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
