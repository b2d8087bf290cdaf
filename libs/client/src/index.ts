export type { McpCallEvent, McpCallOptions, McpProgress, McpRequestOptions, McpTaskState } from './call/call-options';
export { McpClient } from './mcp-client';
export { McpClientError } from './mcp-client.error';
export { getMcpClientToken, InjectMcpClient, McpClientModule } from './mcp-client.module';
export type { McpClientAsyncOptions, McpClientOptions, McpMountOptions, McpUpstreamOptions } from './options';
