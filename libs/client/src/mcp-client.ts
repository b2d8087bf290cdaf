import type {
  CallToolResult,
  CompleteRequestParams,
  GetPromptResult,
  Prompt,
  ReadResourceResult,
  Resource,
  ResourceTemplateType,
  Tool,
} from '@modelcontextprotocol/client';
import {
  defer,
  endWith,
  filter,
  finalize,
  ignoreElements,
  map,
  merge,
  Observable,
  share,
  switchMap,
  takeUntil,
} from 'rxjs';
import type { Fields } from '../../mcp/src/internal';
import type { McpCallEvent, McpCallOptions, McpRequestOptions } from './call/call-options';
import { inRounds, signalOnly } from './call/rounds';
import { followTask } from './call/tasks';
import { callTool } from './call/tool-call';
import type { Listings } from './connection/lists';
import type { Upstream } from './connection/upstream';

/**
 * One upstream server, in whichever era it speaks. Inject it with `@InjectMcpClient(name)`. A request that fails throws
 * an `McpClientError`, or the reason of its `signal`.
 */
export class McpClient {
  /**
   * Which list has changed. All three are emitted after a reconnection, since changes may have been missed.
   * A subscriber keeps the connection open.
   */
  readonly listChanged: Observable<'tools' | 'resources' | 'prompts'>;
  private readonly watched = new Map<string, Observable<string>>();

  /** @internal */
  constructor(private readonly upstream: Upstream) {
    this.listChanged = merge(upstream.changes, upstream.connections.pipe(ignoreElements()));
  }

  /** Every tool, from all pages. */
  listTools(options?: McpRequestOptions): Promise<Tool[]> {
    return this.list('tools', options);
  }

  /** Every resource, from all pages. */
  listResources(options?: McpRequestOptions): Promise<Resource[]> {
    return this.list('resources', options);
  }

  /** Every resource template, from all pages. */
  listResourceTemplates(options?: McpRequestOptions): Promise<ResourceTemplateType[]> {
    return this.list('resourceTemplates', options);
  }

  /** Every prompt, from all pages. */
  listPrompts(options?: McpRequestOptions): Promise<Prompt[]> {
    return this.list('prompts', options);
  }

  /** Calls a tool. If the call becomes a task, waits for that, and cancels it when the wait is given up. */
  async callTool(name: string, args: object = {}, options: McpCallOptions = {}): Promise<CallToolResult> {
    // Arguments that are no JSON would otherwise fail in the transport, and look like a lost connection.
    return callTool(this.upstream, name, JSON.parse(JSON.stringify(args)) as Fields, options);
  }

  /** Calls a tool on each subscription, and emits its progress and then its result. Unsubscribing cancels the call. */
  observeTool(
    name: string,
    args?: object,
    options: Omit<McpCallOptions, 'signal' | 'onProgress' | 'onTask'> = {},
  ): Observable<McpCallEvent> {
    return new Observable((subscriber) => {
      const controller = new AbortController();
      this.callTool(name, args, {
        ...options,
        signal: controller.signal,
        onProgress: (progress) => subscriber.next({ ...progress, type: 'progress' }),
        onTask: (task) => subscriber.next({ ...task, type: 'task' }),
      }).then(
        (result) => {
          subscriber.next({ type: 'result', result });
          subscriber.complete();
        },
        (error) => subscriber.error(error),
      );
      return () => controller.abort();
    });
  }

  /** Waits for a task that was started earlier, perhaps by another process. Giving up the wait leaves it running. */
  awaitTask(taskId: string, options: McpRequestOptions & Pick<McpCallOptions, 'onTask'> = {}): Promise<CallToolResult> {
    return this.upstream.withSignal(options, (signal) => followTask(this.upstream, { taskId }, signal, options));
  }

  /** Reads a resource. Contents are not cached. */
  readResource(uri: string, options: Omit<McpCallOptions, ToolOnly> = {}): Promise<ReadResourceResult> {
    return this.read('resources/read', { uri }, options) as Promise<ReadResourceResult>;
  }

  /** Gets a prompt's messages. */
  getPrompt(
    name: string,
    args: Record<string, string> = {},
    options: Omit<McpCallOptions, ToolOnly> = {},
  ): Promise<GetPromptResult> {
    return this.read('prompts/get', { name, arguments: args }, options) as Promise<GetPromptResult>;
  }

  /** Suggests values for a prompt's argument or a template's variable; none if the upstream has no completion. */
  complete(params: CompleteRequestParams, options: McpRequestOptions = {}): Promise<string[]> {
    return this.upstream.withSignal(options, (signal) =>
      this.upstream.send(signal, async ({ client }) =>
        client.getServerCapabilities()?.completions
          ? (await client.complete(params, signalOnly(signal))).completion.values
          : [],
      ),
    );
  }

  /**
   * Emits the URI of that resource, or of a sub-resource, when it changes, and `uri` after a reconnection.
   * A subscriber keeps the connection open.
   */
  watchResource(uri: string): Observable<string> {
    return defer(() => {
      let updates = this.watched.get(uri);
      if (!updates) {
        updates = this.upstream.connections.pipe(
          switchMap((connection, index) =>
            connection.watch(uri).pipe(filter((updated) => updated !== undefined || index > 0)),
          ),
          map((updated) => updated ?? uri),
          takeUntil(this.upstream.changes.pipe(ignoreElements(), endWith(true))),
          finalize(() => this.watched.delete(uri)),
          share(),
        );
        this.watched.set(uri, updates);
      }
      return updates;
    });
  }

  private async list<K extends keyof Listings>(list: K, options?: McpRequestOptions): Promise<Listings[K]> {
    // Each caller gets a copy, because the list is shared and its annotations decide which calls are retried.
    return structuredClone((await this.upstream.list(list, options)).entries);
  }

  private async read(method: 'resources/read' | 'prompts/get', params: Fields, call: McpCallOptions): Promise<object> {
    const { result } = await inRounds(this.upstream, call, (round) =>
      this.upstream.send(round.signal, async ({ client, modern }) => {
        const request = {
          method,
          params: { ...params, ...round.retryParams, ...(modern && { _meta: round.declare() }) },
        };
        return { result: await client.request(request, round.options) };
      }),
    );
    return result;
  }
}

type ToolOnly = 'task' | 'onTask' | 'idempotent';
