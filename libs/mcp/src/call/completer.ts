export type McpCompletion = unknown;
