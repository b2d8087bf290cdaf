/** What `@McpProperty` says about a property of a DTO. */
export interface PropertyOptions {
  /** What the property means, for the model. */
  description?: string;
  /** A label for people, shown in forms and prompt pickers. */
  title?: string;
  /** One valid value, advertised as `examples`. */
  example?: unknown;
  /** `null` is a value of its own. Otherwise it stands for an absent property. */
  nullable?: boolean;
  /** Other names that are accepted but not advertised, such as the name before a rename. */
  aliases?: readonly string[];
  /** Asks HTTP clients to repeat the value in the header `Mcp-Param-<header>`, for gateways that route on it. */
  header?: string;
  /** Passed on to completion, unread. */
  complete?: unknown;
  /** JSON Schema keywords that are added to the derived ones, and enforced. Another `type` replaces them. */
  schema?: Record<string, unknown>;
}

/** The kind of class-validator metadata that holds the options. class-validator runs no check for it. */
export const MCP_PROPERTY = 'mcpProperty';
