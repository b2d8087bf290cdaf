import { getMetadataStorage, type MetadataStorage } from 'class-validator';
import type { McpCompletion } from '../catalog/completer';
import { MCP_PROPERTY, type PropertyOptions } from '../schema/property-options';

/** What `@McpProperty` says about a property of a DTO. */
export interface McpPropertyOptions extends PropertyOptions {
  /** Suggests values for a prompt argument or a URI template variable. */
  complete?: McpCompletion;
}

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
