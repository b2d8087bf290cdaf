import type { McpToolOptions } from '../catalog/definitions';

const API_TAGS = 'swagger/apiUseTags';

/** A tool's options, with the `@ApiTags` of its class and method as its toolsets unless it names its own. */
export function withDefaultToolsets(options: McpToolOptions, tagged: object[]): McpToolOptions {
  if (options.toolsets !== undefined) return options;
  const tags = tagged.flatMap((target) => (Reflect.getMetadata(API_TAGS, target) ?? []) as string[]);
  // A client separates toolsets by commas, so a tag loses its own.
  const names = tags.map((tag) => `${tag}`.replace(/\s*,\s*/g, ' ').trim());
  return names.length > 0 ? { ...options, toolsets: [...new Set(names.filter(Boolean))] } : options;
}
