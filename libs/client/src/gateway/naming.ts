import type { McpMountOptions } from '../options';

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

  /** An upstream name or URI as callers see it. */
  forCaller(family: Family, key: string): string {
    return this.prefixes[family] + key;
  }

  /** A caller's name or URI as the upstream knows it; undefined if it cannot be one of this mount's. */
  forUpstream(family: Family, key: string): string | undefined {
    const prefix = this.prefixes[family];
    if (!key.startsWith(prefix)) return undefined;
    const inner = key.slice(prefix.length);
    return (family === 'resources' ? !hasParentSegment(inner) : this.allows(family, inner)) ? inner : undefined;
  }

  /** A link in a result, which leads through the gateway if that serves it. Callers fetch web links themselves. */
  link(uri: string): string {
    const served = this.mount.resources?.some((pattern) => matches(pattern.replace(/\{[^}]*\}/g, '*'), uri));
    return served && !/^https?:/i.test(uri) ? this.forCaller('resources', uri) : uri;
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

/** An upstream that resolves `..` would read a URI outside the template that was allowed. */
function hasParentSegment(uri: string): boolean {
  return /([/\\:]|%2f|%5c)(\.|%2e){2}($|[/\\?#]|%2f|%5c)/i.test(uri.replace(/[\p{Cc} ]/gu, ''));
}
