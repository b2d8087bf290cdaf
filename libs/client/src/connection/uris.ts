import { normalizeUri } from '../../../mcp/src/internal';

/** Whether a URI has a `..` segment in any spelling, which a server may resolve to a place outside its folder. */
export function hasParentSegment(uri: string): boolean {
  return /([/\\:]|%2f|%5c)(\.|%2e){2}($|[/\\?#]|%2f|%5c)/i.test(uri.replace(/[\p{Cc} ]/gu, ''));
}

/** The URI to report to a subscriber of `watched`: its own, a sub-resource's, or none if the update is about neither. */
export function updateFor(watched: string, updated: string): string | undefined {
  const [parent, child] = [watched, updated].map((uri) => normalizeUri(uri) ?? uri);
  if (child === parent) return watched;
  const isBelow = child.startsWith(parent) && (parent.endsWith('/') || /^[/?#]/.test(child.slice(parent.length)));
  return isBelow ? updated : undefined;
}

/** Removes the icons that a client must not load: all but `https:` and `data:` ones. */
export function withSafeIcons<T extends { icons?: { src: string }[] }>(entry: T): T {
  return entry.icons
    ? { ...entry, icons: entry.icons.filter(({ src }) => /^(https:\/\/|data:image\/)/i.test(src)) }
    : entry;
}
