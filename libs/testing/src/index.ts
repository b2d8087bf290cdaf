export { createMcpTestClient, type McpTestClient } from './client/mcp-test-client';
export type { McpTestClientOptions } from './client/types';
export { checkMcpContract, writeMcpContract } from './contract/contract-check';
export { McpTestContext } from './mcp-test-context';
export { checkMcpReadiness } from './readiness-check';
export { checkTaskStore } from './task-store-contract';
