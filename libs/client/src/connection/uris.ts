import { normalizeUri } from '../../../mcp/src/internal';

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
