import type { CacheableRequestOptions, Client, Tool } from '@modelcontextprotocol/client';
import { ErrorCode } from '../../../mcp/src/internal';
import type { McpClientError } from '../mcp-client.error';
import type { Settings } from '../settings';
import { until } from './waiting';

/** The lists that an upstream can change. `resources` covers the templates. */
export const KINDS = ['tools', 'resources', 'prompts'] as const;

/** One of those lists. */
export type Kind = (typeof KINDS)[number];

const LISTINGS = {
  tools: async (client, options) => (await client.listTools(undefined, options)).tools,
  resources: async (client, options) => (await client.listResources(undefined, options)).resources,
  resourceTemplates: async (client, options) =>
    (await client.listResourceTemplates(undefined, options)).resourceTemplates,
  prompts: async (client, options) => (await client.listPrompts(undefined, options)).prompts,
} satisfies Record<string, (client: Client, options: CacheableRequestOptions) => Promise<unknown[]>>;

/** The entries of each listing. */
export type Listings = { [K in keyof typeof LISTINGS]: Awaited<ReturnType<(typeof LISTINGS)[K]>> };

/** All pages of a list. */
export interface Listing<Entries> {
  entries: Entries;
  /** When it goes stale, by `performance.now()`. Never, if it has no `ttlMs` and its changes are announced. */
  expiresAt: number;
}

/** What the lists need of their connection. */
export interface ListsOwner {
  readonly client: Client;
  classify(error: unknown): McpClientError;
  /** Whether a change to the list would be announced on this connection. */
  announces(kind: Kind): boolean;
  /** Asks again whether the upstream offers a list, if it did not and that answer has expired. */
  rediscover(kind: Kind): Promise<void>;
}

/** The lists of one connection, and how long each is fresh. The official client holds the entries. */
export class Lists {
  private readonly fetches = new Map<keyof Listings, Promise<Listing<unknown[]>>>();
  /** The page of each list that expires first. The official client goes by the first page alone. */
  private readonly expiries = new Map<keyof Listings, { ttlMs: number | undefined; at: number }>();
  private tools: Tool[] | undefined;

  constructor(
    private readonly owner: ListsOwner,
    private readonly settings: Settings,
  ) {}

  /** Notes the `ttlMs` of a page that has just arrived. */
  pageReceived(list: keyof Listings, stated: unknown): void {
    const ttlMs = typeof stated === 'number' ? stated : this.settings.ttlMs;
    const at = performance.now() + (ttlMs ?? 0);
    if (at < (this.expiries.get(list)?.at ?? Infinity)) this.expiries.set(list, { ttlMs, at });
  }

  /** Makes a list stale at once. */
  invalidate(kind: Kind): void {
    for (const list of kind === 'resources' ? (['resources', 'resourceTemplates'] as const) : [kind]) {
      this.fetches.delete(list);
      this.expiries.delete(list);
    }
    if (kind === 'tools') this.tools = undefined;
  }

  /** A list, from the cache while it is fresh. Callers at the same time share one fetch. */
  get<K extends keyof Listings>(list: K, signal: AbortSignal, timeoutMs = 0): Promise<Listing<Listings[K]>> {
    let fetching = this.fetches.get(list);
    if (!fetching) {
      const isCurrent = (): boolean => this.fetches.get(list) === fetching;
      fetching = this.fetch(list, Math.max(timeoutMs, this.settings.timeoutMs))
        .then((listing) => {
          if (list === 'tools' && isCurrent()) this.tools = listing.entries as Tool[];
          return listing;
        })
        .finally(() => isCurrent() && this.fetches.delete(list));
      this.fetches.set(list, fetching);
    }
    return until(fetching as Promise<Listing<Listings[K]>>, signal);
  }

  /**
   * A tool as it was last listed, or anew once a `ttlMs` above 0 has passed. A `ttlMs` of 0 would double the requests,
   * so there a call lists again only when the tool seems to have changed.
   */
  async tool(name: string, signal: AbortSignal): Promise<Tool | undefined> {
    const named = (tool: Tool): boolean => tool.name === name;
    const known = this.tools?.find(named);
    const expiry = this.expiries.get('tools');
    if (known && !(expiry?.ttlMs && expiry.at <= performance.now())) return known;
    try {
      return (await this.get('tools', signal)).entries.find(named);
    } catch (error) {
      // An upstream that refuses to list may still take the call.
      if (['rejected', 'invalid'].includes(this.owner.classify(error).reason)) return known;
      throw error;
    }
  }

  private async fetch(list: keyof Listings, timeout: number, isRestart = false): Promise<Listing<unknown[]>> {
    const kind = list === 'resourceTemplates' ? 'resources' : list;
    await this.owner.rediscover(kind);
    const isFresh = (this.expiries.get(list)?.at ?? 0) > performance.now();
    if (!isFresh) this.expiries.delete(list);
    try {
      const entries = await LISTINGS[list](this.owner.client, { timeout, cacheMode: isFresh ? 'use' : 'refresh' });
      const { ttlMs, at = 0 } = this.expiries.get(list) ?? {};
      return { entries, expiresAt: at && ttlMs === undefined && this.owner.announces(kind) ? Infinity : at };
    } catch (error) {
      const hadPages = this.expiries.delete(list);
      const { code } = this.owner.classify(error);
      // Servers with only fixed resources often have no method for templates.
      if (list === 'resourceTemplates' && code === ErrorCode.methodNotFound)
        return { entries: [], expiresAt: Infinity };
      // The upstream no longer takes its own cursor, so the listing starts over.
      if (hadPages && code === ErrorCode.invalidParams && !isRestart) return this.fetch(list, timeout, true);
      throw error;
    }
  }
}
