import { once } from 'node:events';
import type { Server } from 'node:http';
import type { INestApplication } from '@nestjs/common';
import type {
  Fields,
  McpHost,
  McpLogLevel,
  PromptListing,
  Question,
  ResourceContents,
  ResourceListing,
  TemplateListing,
  ToolListing,
} from '../../../mcp/src/internal';
import { serverOf } from '../server-of';
import { Conversation } from './conversation';
import { callTool } from './tool-call';
import type { McpTestAnswer, McpTestBlock, McpTestClientOptions, McpTestNotification, McpTestResult } from './types';
import { Wire } from './wire';

/**
 * Connects to an app's server through its whole HTTP stack, without a port. It starts the app if that has not started,
 * and rejects if the endpoint refuses. Close the client, and then the app.
 */
export async function createMcpTestClient(
  app: INestApplication,
  options: McpTestClientOptions = {},
): Promise<McpTestClient> {
  if (!('getHttpAdapter' in app)) {
    throw new Error('createMcpTestClient needs an application. Pass moduleRef.createNestApplication().');
  }
  const host = await serverOf(app, options.server);
  if (!host.settings.transports.has('http'))
    throw new Error("createMcpTestClient needs the server's 'http' transport.");
  await (app.getHttpAdapter().getInstance() as { ready?(): unknown }).ready?.();
  const wire = new Wire(
    app.getHttpServer() as Server,
    options.path ?? host.patternsOf('post')[0],
    options.headers ?? {},
  );
  const conversation = new Conversation(wire, options);
  await conversation.open();
  return new McpTestClient(conversation, host, options.tasks ?? true);
}

/** A client for tests. A JSON-RPC error or a refusal rejects with an `McpError` that also has the HTTP `status`. */
export class McpTestClient {
  private readonly awaited = new Set<McpTestNotification>();

  /** @internal */
  constructor(
    private readonly conversation: Conversation,
    private readonly host: McpHost,
    private readonly tasks: boolean,
  ) {}

  /** Every notification so far. */
  get notifications(): McpTestNotification[] {
    return [...this.conversation.notifications];
  }

  /** Every progress report so far. */
  get progress(): { progress: number; total?: number; message?: string }[] {
    return this.paramsOf('notifications/progress').map(
      ({ progressToken, ...report }) => report as { progress: number },
    );
  }

  /** Every log message so far. */
  get logs(): { level: McpLogLevel; data: unknown }[] {
    return this.paramsOf('notifications/message') as { level: McpLogLevel; data: unknown }[];
  }

  /** Every question so far. */
  get questions(): Question[] {
    return [...this.conversation.questions];
  }

  /** Adds answers to the script, one for each question to come. */
  answer(...answers: McpTestAnswer[]): this {
    this.conversation.answers.push(...answers);
    return this;
  }

  /** All pages. */
  listTools(): Promise<ToolListing[]> {
    return this.list('tools/list', 'tools');
  }

  /** All pages. */
  listResources(): Promise<ResourceListing[]> {
    return this.list('resources/list', 'resources');
  }

  /** All pages. */
  listResourceTemplates(): Promise<TemplateListing[]> {
    return this.list('resources/templates/list', 'resourceTemplates');
  }

  /** All pages. */
  listPrompts(): Promise<PromptListing[]> {
    return this.list('prompts/list', 'prompts');
  }

  /** Gives the final result, through any questions and task. `signal` cancels the call. */
  async callTool<Output = Fields>(
    name: string,
    args?: object,
    { signal }: { signal?: AbortSignal } = {},
  ): Promise<McpTestResult<Output>> {
    const { catalog, sources } = this.host.server;
    const known = catalog.lists.tools.get(name)?.listing as ToolListing | undefined;
    const listing =
      known ?? (sources.supply('tools') ? (await this.listTools()).find((one) => one.name === name) : undefined);
    return plain(
      await callTool(this.conversation, { name, args, listing, tasks: this.tasks, signal }),
    ) as McpTestResult<Output>;
  }

  /** Reads a resource. */
  readResource(uri: string): Promise<{ contents: ResourceContents[] }> {
    return this.request('resources/read', { uri });
  }

  /** Gets a prompt. */
  getPrompt(
    name: string,
    args?: Record<string, string>,
  ): Promise<{ description?: string; messages: { role: 'user' | 'assistant'; content: McpTestBlock }[] }> {
    return this.request('prompts/get', { name, arguments: args });
  }

  /** Any other request, such as `completion/complete` or one of `@McpMethod`. */
  async request<Result = Fields>(method: string, params: Fields = {}): Promise<Result> {
    return plain(await this.conversation.request(method, params)) as Result;
  }

  /** From when this resolves, `notifications` also gets list changes and updates of these resources. Call it once. */
  listen(...uris: string[]): Promise<void> {
    return this.conversation.listen(uris);
  }

  /** The first notification of a method that this has not yet given, whether it has come or is still to. */
  async waitFor(method: string, timeoutMs = 4000): Promise<McpTestNotification> {
    const timeout = new AbortController();
    const timer = setTimeout(() => timeout.abort(), timeoutMs);
    try {
      for (;;) {
        const found = this.conversation.notifications.find((one) => one.method === method && !this.awaited.has(one));
        if (found) return (this.awaited.add(found), found);
        await once(this.conversation, 'notification', { signal: timeout.signal });
      }
    } catch (cause) {
      throw new Error(`No ${method} came in ${timeoutMs} ms. A change is heard only after client.listen()`, { cause });
    } finally {
      clearTimeout(timer);
    }
  }

  /** Ends the session and any stream. The app stays open. */
  close(): Promise<void> {
    return this.conversation.close();
  }

  private paramsOf(method: string): Fields[] {
    return this.conversation.notifications.filter((one) => one.method === method).map(({ params }) => params);
  }

  private async list<T>(method: string, key: string): Promise<T[]> {
    const items: T[] = [];
    let cursor: unknown;
    do {
      const page = await this.conversation.request(method, { cursor });
      items.push(...(page[key] as T[]));
      cursor = page.nextCursor;
    } while (cursor);
    return items;
  }
}

/** Without what one era adds to every result, so that a test can compare it whole in both. */
function plain({ resultType, ttlMs, cacheScope, _meta, ...result }: Fields): Fields {
  const own = Object.entries(_meta ?? {}).filter(([key]) => !key.startsWith('io.modelcontextprotocol/'));
  return own.length > 0 ? { ...result, _meta: Object.fromEntries(own) } : result;
}
