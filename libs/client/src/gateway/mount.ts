import type { Subscription } from 'rxjs';
import type { McpContext, McpNotifier, McpRegistry, McpResourceDefinition } from '../../../mcp/src';
import type { Listing, Listings } from '../connection/lists';
import type { Upstream } from '../connection/upstream';
import { McpClient } from '../mcp-client';
import { McpClientError, messageOf } from '../mcp-client.error';
import type { McpMountOptions } from '../options';
import { isPage, pagesIn } from './apps';
import { errorForCaller } from './errors';
import { MountedList } from './mounted-list';
import { type Family, Naming } from './naming';
import { Relay, uriOf } from './relay';

const WAIT_MS = 3000;

/** One method of an `McpSource`. */
type Supplier<Definition> = (ctx: McpContext, wanted?: string) => Promise<Definition[]>;

/** Offers an upstream's allowed entries through one of the app's servers, until the upstream is closed. */
export class Mount {
  private readonly client: McpClient;
  private readonly naming: Naming;
  private readonly relay: Relay;
  private keptOpen: Subscription | undefined;

  constructor(
    private readonly upstream: Upstream,
    private readonly options: McpMountOptions,
    private readonly notifier: McpNotifier,
  ) {
    this.client = new McpClient(upstream);
    this.naming = new Naming(upstream.settings.name, options);
    this.relay = new Relay(upstream, this.client, this.naming);
  }

  /** Adds the entries to a server, and starts to watch the resources in `watch`. */
  addTo(registry: McpRegistry): void {
    const { relay } = this;
    const nameOf = (entry: { name: string }): string => entry.name;
    const tools = this.supplier('tools', ['tools'], nameOf, (tool) => relay.tool(tool));
    const prompts = this.supplier('prompts', ['prompts'], nameOf, (prompt) => relay.prompt(prompt));
    const resources = this.supplier('resources', ['resources', 'resourceTemplates'], uriOf, (one) =>
      relay.resource(one),
    );
    registry.addSource({ tools, prompts, resources: resources && this.withPages(resources, tools) });
    for (const uri of this.options.watch ?? []) this.watch(uri);
  }

  private supplier<List extends keyof Listings, Definition extends { name: string; uri?: string }>(
    family: Family,
    lists: List[],
    keyOf: (entry: Listings[List][number]) => string,
    define: (entry: Listings[List][number]) => Definition,
  ): Supplier<Definition> | undefined {
    const { upstream, naming, options } = this;
    if (!options[family]?.length) return undefined;
    const { name, timeoutMs } = upstream.settings;
    const changed = (): void => this.notifier[`${family}Changed`]();
    const fetch = async (): Promise<Listing<Listings[List][number][]>> => {
      const listings = await Promise.all(lists.map((list) => upstream.list(list)));
      const entries = listings.flatMap((listing): Listings[List][number][] => listing.entries);
      return {
        entries: entries.filter((entry) => naming.allows(family, keyOf(entry))),
        expiresAt: Math.min(...listings.map(({ expiresAt }) => expiresAt)),
      };
    };
    const mounted = new MountedList({ fetch, define, changed });
    upstream.changes.subscribe((kind) => {
      if (kind !== family) return;
      mounted.invalidate();
      changed();
    });

    return async (ctx, wanted) => {
      if (wanted !== undefined && naming.forUpstream(family, wanted) === undefined) return [];
      // The connection stays open from its first use on, so that list changes and reconnections are noticed.
      this.keptOpen ??= upstream.connections.subscribe();
      const known = wanted === undefined ? [] : mounted.known.filter((definition) => mayMatch(definition, wanted));
      if (known.length && !mounted.stale) return mounted.known;
      try {
        if (upstream.down) throw new McpClientError(name, 'unavailable', 'its entries are left out until it is back');
        // Without a prefix the name may be another source's, whose call must not wait for this one.
        const mustWait = wanted !== undefined && naming.prefixed && !known.length;
        return await mounted.refresh(mustWait ? timeoutMs : (options.waitMs ?? WAIT_MS), wanted === undefined);
      } catch (error) {
        if (known.length) return known;
        throw errorForCaller(upstream, error, ctx);
      }
    };
  }

  /** Also serves the pages of MCP Apps that a mounted tool names, since an upstream need not list them. */
  private withPages(
    resources: Supplier<McpResourceDefinition>,
    tools: Supplier<{ meta?: Record<string, unknown> }> | undefined,
  ): Supplier<McpResourceDefinition> {
    const { naming } = this;
    return async (ctx, wanted) => {
      const page = wanted && naming.forUpstream('resources', wanted);
      if (!isPage(page)) return resources(ctx, wanted);
      const uri = naming.forCaller('resources', page);
      const named = (await tools?.(ctx).catch(() => []))?.some(({ meta }) => pagesIn(meta).includes(uri));
      const found = named ? [this.relay.resource({ uri: page, name: page })] : await resources(ctx, uri);
      if (uri === wanted) return found;
      // A page can also be read with the prefix before its scheme, like any other resource.
      return found.map((one) => ({
        ...one,
        uri: naming.withPrefixedScheme(naming.forUpstream('resources', one.uri) ?? ''),
      }));
    };
  }

  private watch(uri: string): void {
    this.client.watchResource(uri).subscribe({
      next: (updated) => {
        // A caller may have subscribed to the sub-resource that changed, or to any resource above it.
        const above = [...updated.matchAll(/[/?#]/g)].map(({ index }) => updated.slice(0, index));
        for (const one of new Set([uri, ...above.filter(({ length }) => length > uri.length), updated])) {
          this.notifier.resourceUpdated(this.naming.forCaller('resources', one));
        }
      },
      error: (error) => this.upstream.warn(`Updates of ${uri} are not passed on: ${messageOf(error)}`),
    });
  }
}

/** Whether a name or URI may be this definition's. The server decides whether a template really matches. */
function mayMatch({ name, uri }: { name: string; uri?: string }, wanted: string): boolean {
  return uri?.includes('{') ? wanted.startsWith(uri.split('{')[0]) : wanted === (uri ?? name);
}
