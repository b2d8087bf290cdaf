import type { McpToolOptions } from '../catalog/definitions';

const ROUTE_TOOLS = 'mcp:route-tools';

/** The options of `@Tool` that say what one tool is, and so cannot be shared. */
export const UNSHARED_OPTIONS = [
  'name',
  'title',
  'description',
  'input',
  'inputSchema',
  'output',
  'outputSchema',
  'task',
] as const;

/** The options of `@RouteTools`. Those of `@Tool` hold for each route whose own `@Tool` does not set them. */
export interface McpRouteToolsOptions extends Omit<McpToolOptions, (typeof UNSHARED_OPTIONS)[number]> {
  /** The methods to serve. Default: every route. */
  only?: string[];
  /** The methods to leave out. */
  except?: string[];
  /** What each name starts with. Default: the class's name in snake_case without `Controller`, then `_`. */
  prefix?: string;
}

/** Serves each route of a controller as a tool, inherited routes too. */
export function RouteTools(options: McpRouteToolsOptions = {}): ClassDecorator {
  return (target) => Reflect.defineMetadata(ROUTE_TOOLS, options ?? {}, target);
}

/** The options of the `@RouteTools` of a class or of its nearest ancestor that has one. */
export function routeToolsOf(type: unknown): McpRouteToolsOptions | undefined {
  return typeof type === 'function'
    ? (Reflect.getMetadata(ROUTE_TOOLS, type) as McpRouteToolsOptions | undefined)
    : undefined;
}
