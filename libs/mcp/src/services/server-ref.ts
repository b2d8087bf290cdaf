import type { McpServer } from '../server/mcp-server';

/**
 * Gives the services their server, which exists only from `onModuleInit` on. If they injected the server itself, a
 * provider that uses a service could not be injected into the factory of `forRootAsync`: that would be a cycle.
 */
export class ServerRef {
  private server: McpServer | undefined;
  private readonly waiting: ((server: McpServer) => void)[] = [];

  /** Undefined before the app has started. */
  peek(): McpServer | undefined {
    return this.server;
  }

  /** Throws before the app has started. */
  get(): McpServer {
    if (!this.server) throw new Error('The MCP server has not started. Wait for app.init() or onApplicationBootstrap.');
    return this.server;
  }

  /** Runs `use` now, or as the server starts. */
  whenReady(use: (server: McpServer) => void): void {
    if (this.server) use(this.server);
    else this.waiting.push(use);
  }

  set(server: McpServer): void {
    this.server = server;
    for (const use of this.waiting.splice(0)) use(server);
  }
}
