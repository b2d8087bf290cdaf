import { once } from 'node:events';
import type { Server } from 'node:http';
import type { INestApplication } from '@nestjs/common';
import {
  type Fields,
  type McpHost,
  type McpLogLevel,
  ownMeta,
  type PromptListing,
  type Question,
  type ResourceContents,
  type ResourceListing,
  type TemplateListing,
  type ToolListing,
} from '../../../mcp/src/internal';
import { serverOf } from '../server-of';
import { ProtocolClient } from './protocol-client';
import { callTool } from './tool-call';
import type { McpTestAnswer, McpTestBlock, McpTestClientOptions, McpTestNotification, McpTestResult } from './types';
import { InProcessHttp } from './in-process-http';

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
  const http = new InProcessHttp(
    app.getHttpServer() as Server,
    options.path ?? host.patternsOf('post')[0],
    options.headers ?? {},
  );
  const protocol = new ProtocolClient(http, options);
  await protocol.open();
  return new McpTestClient(protocol, host, options.tasks ?? true);
}

/** A client for tests. A JSON-RPC error or a refusal rejects with an `McpError` that also has the HTTP `status`. */
export class McpTestClient {
  private readonly awaited = new Set<McpTestNotification>();

  /** @internal */
  constructor(
    private readonly protocol: ProtocolClient,
    private readonly host: McpHost,
    private readonly tasks: boolean,
  ) {}

  /** Every notification so far. */
  get notifications(): McpTestNotification[] {
    return [...this.protocol.notifications];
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
    return [...this.protocol.questions];
  }

  /** Adds answers to the script, one for each question to come. */
  answer(...answers: McpTestAnswer[]): this {
    this.protocol.answers.push(...answers);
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
    return withoutEnvelope(
      await callTool(this.protocol, { name, args, listing, tasks: this.tasks, signal }),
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
    return withoutEnvelope(await this.protocol.request(method, params)) as Result;
  }

  /** Subscribes to list changes and to these resources, which then reach `notifications`. Call it once. */
  listen(...uris: string[]): Promise<void> {
    return this.protocol.listen(uris);
  }

  /** Gives the next notification of this method that no earlier `waitFor` gave. It may have arrived already. */
  async waitFor(method: string, timeoutMs = 4000): Promise<McpTestNotification> {
    const timeout = new AbortController();
    const timer = setTimeout(() => timeout.abort(), timeoutMs);
    try {
      for (;;) {
        const found = this.protocol.notifications.find((one) => one.method === method && !this.awaited.has(one));
        if (found) return (this.awaited.add(found), found);
        await once(this.protocol, 'notification', { signal: timeout.signal });
      }
    } catch (cause) {
      throw new Error(`No ${method} came in ${timeoutMs} ms. A change is heard only after client.listen()`, { cause });
    } finally {
      clearTimeout(timer);
    }
  }

  /** Ends the session and any stream. The app stays open. */
  close(): Promise<void> {
    return this.protocol.close();
  }

  private paramsOf(method: string): Fields[] {
    return this.protocol.notifications.filter((one) => one.method === method).map(({ params }) => params);
  }

  private async list<T>(method: string, key: string): Promise<T[]> {
    const items: T[] = [];
    let cursor: unknown;
    do {
      const page = await this.protocol.request(method, { cursor });
      items.push(...(page[key] as T[]));
      cursor = page.nextCursor;
    } while (cursor);
    return items;
  }
}

/** Removes the fields that 2026-07-28 adds to every result, so that one assertion fits both eras. */
function withoutEnvelope({ resultType, ttlMs, cacheScope, _meta, ...result }: Fields): Fields {
  return { ...result, ...ownMeta(_meta) };
}
