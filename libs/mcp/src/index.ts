export { getMcpToken, McpModule, type McpModuleAsyncOptions, type McpOptionsFactory } from './mcp.module';
export { type McpStdioOptions, serveStdio } from './serve-stdio';
export type { McpModuleOptions } from './server/options';

export { McpMethod, Prompt, Resource, Tool } from './decorators/handler.decorators';
export { McpProperty, type McpPropertyOptions } from './decorators/mcp-property.decorator';
export { Args, Ctx } from './decorators/parameter.decorators';
export { type McpRouteToolsOptions, RouteTools } from './decorators/route-tools.decorator';
export type { McpCompleter } from './catalog/completer';
export type {
  McpListedResource,
  McpPromptDefinition,
  McpPromptOptions,
  McpResourceDefinition,
  McpResourceOptions,
  McpSource,
  McpToolDefinition,
  McpToolOptions,
} from './catalog/definitions';

export { type McpAnswer, McpContext } from './call/mcp-context';
export type { McpUser } from './protocol/caller';
export { InsufficientScopeException } from './access/challenges';
export { McpError } from './protocol/errors';
export {
  appHtml,
  assistant,
  audio,
  embeddedResource,
  image,
  json,
  type McpResult,
  progress,
  raw,
  resourceLink,
  structured,
  system,
  text,
  toolError,
  user,
} from './results/helpers';

export { McpConnections } from './services/mcp-connections';
export { type McpChange, McpNotifier } from './services/mcp-notifier';
export { McpRegistry } from './services/mcp-registry';
export { type McpTask, McpTasks } from './services/mcp-tasks';
export type { McpStoredTask, McpTaskStore } from './backend/task-store';
export type { McpEvent } from './telemetry/events';
export { McpTelemetry } from './telemetry/mcp-telemetry';
export type { JsonSchema } from './schema/shape';
