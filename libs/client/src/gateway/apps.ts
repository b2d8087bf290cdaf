import { type Fields, isFields } from '../../../mcp/src/internal';

/** The keys of `_meta` that name a tool's page besides `ui.resourceUri`: its deprecated form, and ChatGPT's. */
const FLAT_KEYS = ['ui/resourceUri', 'openai/outputTemplate'];

/** Whether a URI is that of an MCP App's page. */
export function isPage(uri: unknown): uri is string {
  return typeof uri === 'string' && uri.startsWith('ui://');
}

/** The pages that a tool's `_meta` names. */
export function pagesIn(meta: Fields = {}): string[] {
  return [isFields(meta.ui) && meta.ui.resourceUri, ...FLAT_KEYS.map((key) => meta[key])].filter(isPage);
}

/** A copy of `_meta` in which each page is renamed, or removed where `rename` gives nothing. */
export function withPagesRenamed(meta: Fields, rename: (uri: string) => string | undefined): Fields {
  const copy = structuredClone(meta);
  const replace = (holder: unknown, key: string): void => {
    if (!isFields(holder) || !isPage(holder[key])) return;
    holder[key] = rename(holder[key]);
    if (holder[key] === undefined) delete holder[key];
  };
  replace(copy.ui, 'resourceUri');
  for (const key of FLAT_KEYS) replace(copy, key);
  return copy;
}
