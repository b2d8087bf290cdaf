import type { HandlerOptions, McpPromptOptions, McpResourceOptions, McpToolOptions } from '../catalog/definitions';
import { declare } from './declarations';

/** Serves a method, a REST route or a class with `execute` as a tool. */
export function Tool(options: McpToolOptions = {}): MethodDecorator & ClassDecorator {
  return declare('tool', options);
}

/** Serves a method, or a class with `execute`, as a resource or a template of many. */
export function Resource(options: McpResourceOptions): MethodDecorator & ClassDecorator {
  return declare('resource', options ?? {});
}

/** Serves a method, or a class with `execute`, as a prompt. */
export function Prompt(options: McpPromptOptions = {}): MethodDecorator & ClassDecorator {
  return declare('prompt', options);
}

/** Serves a JSON-RPC method of the app's own, such as `acme/search`. Its `params` are the arguments. */
export function McpMethod(name: string, options: HandlerOptions = {}): MethodDecorator & ClassDecorator {
  return declare('method', { ...options, name: name ?? '' });
}
