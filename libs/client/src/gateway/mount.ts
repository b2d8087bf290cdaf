import type { Subscription } from 'rxjs';
import type { McpNotifier, McpRegistry } from '../../../mcp/src';
import type { Upstream } from '../connection/upstream';
import { McpClient } from '../mcp-client';
import { McpClientError, messageOf } from '../mcp-client.error';
import type { McpMountOptions } from '../options';
import { MountedList } from './mounted-list';
import { type Family, Naming } from './naming';
import { Relay, uriOf } from './relay';

const WAIT_MS = 3000;

/** Offers an upstream's allowed entries through one of the app's servers, until the upstream is closed. */
export function mount(
  upstream: Upstream,
  options: McpMountOptions,
  registry: McpRegistry,
  notifier: McpNotifier,
): void {
  const { name, timeoutMs } = upstream.settings;
  const { waitMs = WAIT_MS, watch = [] } = options;
  const client = new McpClient(upstream);
  const naming = new Naming(name, options);
  const relay = new Relay(upstream, client, naming);
  let keptOpen: Subscription | undefined;

  function supply<Entry, Definition extends { name: string; uri?: string }>(
    family: Family,
    list: () => Promise<Entry[]>,
    keyOf: (entry: Entry) => string,
    define: (entry: Entry) => Definition,
  ): ((ctx: unknown, wanted?: string) => Promise<Definition[]>) | undefined {
    if (!options[family]?.length) return undefined;
    const announce = (): void => notifier[`${family}Changed`]();
    const fetch = async (): Promise<Entry[]> => (await list()).filter((entry) => naming.allows(family, keyOf(entry)));
    const mounted = new MountedList({ fetch, define, late: announce });
    upstream.changes.subscribe((changed) => {
      if (changed !== family) return;
      mounted.invalidate();
      announce();
    });

    return async (_ctx, wanted) => {
      if (wanted !== undefined && naming.forUpstream(family, wanted) === undefined) return [];
      // The connection stays open from its first use on, so that list changes and reconnections are noticed.
      keptOpen ??= upstream.connections.subscribe();
      const known = wanted === undefined ? [] : mounted.known.filter((definition) => mayMatch(definition, wanted));
      if (known.length && !mounted.stale) return mounted.known;
      try {
        if (upstream.down) throw new McpClientError(name, 'unavailable', 'its entries are left out until it is back');
        // Without a prefix the name may be another source's, whose call must not wait for this one.
        return await mounted.refresh(wanted !== undefined && naming.prefixed ? timeoutMs : waitMs);
      } catch (error) {
        if (known.length) return known;
        throw relay.errorForCaller(error);
      }
    };
  }

  const nameOf = (entry: { name: string }): string => entry.name;
  const listResources = async () =>
    (await Promise.all([client.listResources(), client.listResourceTemplates()])).flat();
  registry.addSource({
    tools: supply(
      'tools',
      () => client.listTools(),
      nameOf,
      (tool) => relay.tool(tool),
    ),
    prompts: supply(
      'prompts',
      () => client.listPrompts(),
      nameOf,
      (prompt) => relay.prompt(prompt),
    ),
    resources: supply('resources', listResources, uriOf, (resource) => relay.resource(resource)),
  });

  for (const uri of watch) {
    client.watchResource(uri).subscribe({
      next: () => notifier.resourceUpdated(naming.forCaller('resources', uri)),
      error: (error) => upstream.warn(`Updates of ${uri} are not passed on: ${messageOf(error)}`),
    });
  }
}

/** Whether a name or URI may be this definition's. The server decides whether a template really matches. */
function mayMatch({ name, uri }: { name: string; uri?: string }, wanted: string): boolean {
  return uri?.includes('{') ? wanted.startsWith(uri.split('{')[0]) : wanted === (uri ?? name);
}
