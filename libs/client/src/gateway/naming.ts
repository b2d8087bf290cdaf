import { hasParentSegment } from '../../../mcp/src/internal';
import type { McpMountOptions } from '../options';
import { isPage } from './apps';

const PAGE_SCHEME = 'ui://';

/** The lists that a mount can offer entries from. */
export type Family = 'tools' | 'resources' | 'prompts';

/** Which of an upstream's entries are offered, and under which names and URIs. */
export class Naming {
  private readonly prefixes: Record<Family, string>;

  constructor(
    upstream: string,
    private readonly mount: McpMountOptions,
  ) {
    const prefix = mount.prefix ?? `${upstream}_`;
    // A URI's scheme takes no underscore.
    const scheme = prefix
      .replace(/[_.-]+$/, '')
      .replaceAll('_', '-')
      .toLowerCase();
    this.prefixes = { tools: prefix, prompts: prefix, resources: scheme && `${scheme}+` };
  }

  /** Whether names tell this upstream's entries from others. */
  get prefixed(): boolean {
    return this.prefixes.tools !== '';
  }

  /** Whether the allow-list has an upstream name, URI or template. */
  allows(family: Family, key: string): boolean {
    return this.mount[family]?.some((pattern) => matches(pattern, key)) ?? false;
  }

  /** Whether the allow-list has a URI, by itself or through a template. */
  serves(uri: string): boolean {
    return this.mount.resources?.some((pattern) => matches(pattern.replace(/\{[^}]*\}/g, '*'), uri)) ?? false;
  }

  /** An upstream name or URI as callers see it. The page of an MCP App must keep its scheme, so the prefix follows that. */
  forCaller(family: Family, key: string): string {
    if (family === 'resources' && isPage(key))
      return PAGE_SCHEME + this.withPrefixedScheme(key.slice(PAGE_SCHEME.length));
    return this.prefixes[family] + key;
  }

  /** An upstream URI with the prefix before its scheme. */
  withPrefixedScheme(uri: string): string {
    return this.prefixes.resources + uri;
  }

  /** A caller's name or URI as the upstream knows it; undefined if it cannot be one of this mount's. */
  forUpstream(family: Family, key: string): string | undefined {
    const prefix = this.prefixes[family];
    const scheme = family === 'resources' && isPage(key) ? PAGE_SCHEME : '';
    if (!key.startsWith(scheme + prefix)) return undefined;
    const inner = scheme + key.slice(scheme.length + prefix.length);
    return (family === 'resources' ? !hasParentSegment(inner) : this.allows(family, inner)) ? inner : undefined;
  }

  /** A link in a result, which leads through the gateway if that serves it. Callers fetch web links themselves. */
  link(uri: string): string {
    return this.serves(uri) && !/^https?:/i.test(uri) ? this.forCaller('resources', uri) : uri;
  }
}

/** Matches a pattern in which `*` is any text, without backtracking. */
function matches(pattern: string, text: string): boolean {
  const [first, ...rest] = pattern.split('*');
  const last = rest.pop();
  if (last === undefined) return text === pattern;
  let at = first.length;
  for (const part of rest) {
    at = text.indexOf(part, at);
    if (at < 0) return false;
    at += part.length;
  }
  return text.startsWith(first) && text.endsWith(last) && at <= text.length - last.length;
}
