import type { Call } from '../call/call';
import { contextOf } from '../call/call-context';
import type { McpContext } from '../call/mcp-context';
import { listNameOf } from '../catalog/catalog';
import type { McpListedResource } from '../catalog/definitions';
import type { Entry, ResourceEntry } from '../catalog/entries';
import { byKey } from '../catalog/entry-list';
import { keyOfCursor, type Listed, pageOf } from '../catalog/paging';
import type { ListName } from '../catalog/sources';
import { outsideEndpointInterceptors } from '../enhancers/endpoint-context';
import { isForClient, logFailure } from '../results/errors';
import { needsChallengeInResult, withSecuritySchemes } from './chatgpt';
import { asksForDetails, detailedPage } from './explorer-details';
import type { Method, Server } from './method';
import { checkToolsets, narrowingOf } from './narrowing';
import { listedFor } from './shown';

type List = ListName | 'resourceTemplates';
type Listers = Record<string, (ctx: McpContext) => Promise<McpListedResource[]>>;

/** The method that answers with a page of one list. */
export function lister(list: List): Method {
  return async (server, call) => {
    const { catalog, sources, access, limits, options } = server;
    const { revision } = call.client;
    const entryList = catalog.lists[list];
    const from = keyOfCursor(list, call.params.cursor);
    const page = (items: readonly Listed[]): string => pageOf(list, items, from, limits.pageSize, revision);
    const changing = sources.supply(suppliedAs(list)) || (list === 'resources' && listersOf(server).length > 0);
    const personal = access.authenticates || call.user !== undefined;
    const narrowing = list === 'tools' ? narrowingOf(call) : undefined;
    if (narrowing) await checkToolsets(server, call, narrowing);
    const shown = listedFor(server, call, narrowing);
    const searched = list === 'tools' && server.toolSearch !== undefined;
    const restricted = entryList.scoped > 0 || entryList.appOnly > 0 || searched || narrowing !== undefined;
    const filtered = changing || restricted || access.filters || (access.authenticates && !call.user);
    const scope = personal || filtered ? 'private' : 'public';
    const hints = revision.stateless ? `,"ttlMs":${options.cacheTtlMs ?? 0},"cacheScope":"${scope}"` : '';

    if (asksForDetails(server, call)) {
      return detailedPage(server, call, narrowing, { items: (wanted) => itemsOf(server, list, call, wanted), page });
    }
    if (list === 'tools' && needsChallengeInResult(server, call)) {
      const tools = (await itemsOf(server, list, call, shown)) as Entry[];
      return page(tools.map((tool) => withSecuritySchemes(server, tool))) + hints;
    }
    if (changing) return page(await itemsOf(server, list, call, shown)) + hints;

    const all: readonly Entry[] = entryList.all();
    const items = filtered ? all.filter(shown) : all;
    return (from === undefined ? entryList.firstPages.of(revision, items, page) : page(items)) + hints;
  };
}

/** The catalog's entries together with those that sources and listers have for this call. */
async function itemsOf(server: Server, list: List, call: Call, shown: (entry: Entry) => boolean): Promise<Listed[]> {
  const { catalog, sources } = server;
  const entryList = catalog.lists[list];
  const fixed = (entryList.all() as readonly Entry[]).filter(shown);
  const supplied = await sources.list(suppliedAs(list), contextOf(call));
  const own = supplied.filter((entry) => listNameOf(entry) === list && !entryList.get(entry.key) && shown(entry));
  const templates = list === 'resources' ? [...listersOf(server), ...(supplied as ResourceEntry[])] : [];
  const found = await Promise.all(
    templates.filter((one) => one.list && shown(one)).map((one) => listedBy(server, one, call)),
  );
  // The sort is stable, so of equal keys the catalog's comes first.
  const all = [...fixed, ...own, ...found.flat()].sort(byKey);
  return all.filter((item, index) => item.key !== all[index - 1]?.key);
}

/** What a template's lister finds, if its guards let this caller read it. A failure costs only these entries. */
async function listedBy({ access, sources }: Server, template: ResourceEntry, call: Call): Promise<Listed[]> {
  const { handler, list } = template;
  try {
    await outsideEndpointInterceptors(call, () => handler.guard(call));
    access.require(template, call.user, call.local);
    const ctx = contextOf(call);
    const found = await sources.run(ctx, async () =>
      typeof list === 'string' ? (await handler.instanceOf!<Listers>(call))[list](ctx) : list!(ctx),
    );
    return found.map((one) => lineOf(one, template));
  } catch (error) {
    if (!isForClient(error)) logFailure(error, `The lister of ${template.origin}`);
    return [];
  }
}

/** Only a listing's own fields are taken, since a lister may well spread a whole entity. */
function lineOf(found: McpListedResource, template: ResourceEntry): Listed {
  const { uri, name, title, description, mimeType, size, annotations, icons, _meta } = found;
  if (typeof uri !== 'string') throw new Error('Each item needs a uri, as in [{ uri, name }]');
  const optional = { title, description, mimeType: mimeType ?? template.mimeType, size, annotations, icons, _meta };
  // A database gives null for what it lacks, and one null makes a client refuse the whole list.
  const given = Object.entries(optional).filter(([, value]) => value != null);
  return { key: uri, listing: { uri, name: String(name ?? uri), ...Object.fromEntries(given) } };
}

function listersOf({ catalog }: Server): ResourceEntry[] {
  return catalog.lists.resourceTemplates.all().filter(({ list }) => list);
}

function suppliedAs(list: List): ListName {
  return list === 'resourceTemplates' ? 'resources' : list;
}
