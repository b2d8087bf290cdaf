import { getMetadataStorage, type MetadataStorage } from 'class-validator';
import type { McpCompletion } from '../catalog/completer';

/** What `@McpProperty` says about a property of a DTO. */
export interface McpPropertyOptions {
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
  /** Suggests values for a prompt argument or a URI template variable. */
  complete?: McpCompletion;
  /** JSON Schema keywords that are added to the derived ones, and enforced. Another `type` replaces them. */
  schema?: Record<string, unknown>;
}

/** The kind of class-validator metadata that holds the options. class-validator runs no check for it. */
export const MCP_PROPERTY = 'mcpProperty';

/** Declares a property of a DTO and describes it to MCP clients. */
export function McpProperty(options: McpPropertyOptions = {}): PropertyDecorator {
  return (prototype, propertyName) => {
    // Kept with class-validator's metadata because that is what PartialType, PickType and the rest copy.
    getMetadataStorage().addValidationMetadata({
      type: MCP_PROPERTY,
      target: prototype.constructor,
      propertyName,
      constraints: [options],
      groups: [] as string[],
      each: false,
    } as Parameters<MetadataStorage['addValidationMetadata']>[0]);
  };
}
