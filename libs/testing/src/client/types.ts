import type {
  Awaitable,
  ClientCapabilities,
  ContentBlock,
  Fields,
  Question,
  ToolResult,
} from '../../../mcp/src/internal';

/** The answer to one question, in the protocol's form, or a function that gives it. */
export type McpTestAnswer = Fields | ((question: Question) => Awaitable<Fields>);

/** The options of `createMcpTestClient`. */
export interface McpTestClientOptions {
  /** `2026` is revision 2026-07-28, and the default. `2025` is 2025-11-25, with a session. */
  era?: '2026' | '2025';
  /** Sent with every request, such as `authorization`. */
  headers?: Record<string, string>;
  /** One for each question that the server will ask, in order. */
  answers?: McpTestAnswer[];
  /** What the client declares. Default: forms, URLs, sampling and roots. */
  capabilities?: ClientCapabilities;
  /** False is a client without tasks, which gets an optional task's result and progress directly. */
  tasks?: boolean;
  /** The `name` of the server, in an app that has several. */
  server?: string;
  /** The endpoint's path, where the global prefix has a parameter. */
  path?: string;
}

/** A block whose `text` a test may read without first checking its type. */
export type McpTestBlock = ContentBlock & { text?: string };

/** The result of a tool, whose structured content is an `Output`. */
export type McpTestResult<Output> = Pick<ToolResult, 'isError' | '_meta'> & {
  content: McpTestBlock[];
  structuredContent?: Output;
};

/** A notification from the server. */
export interface McpTestNotification {
  method: string;
  params: Fields;
}
