import type { Call } from '../call/call';
import { type Entry, isTool, type ToolEntry } from '../catalog/entries';
import type { Listed } from '../catalog/paging';
import { readinessOf, toolFindingsOf } from '../catalog/readiness';
import { EXPLORER_META, type ExplorerDetails, type ExplorerFinding } from '../protocol/explorer-details';
import type { Narrowing } from '../protocol/narrowing';
import type { ToolListing } from '../protocol/types';
import type { Fields } from '../utils/objects';
import type { Server } from './method';
import { listedFor, shownTo } from './shown';

/** A resource that a template's lister found is no entry, and has no details. */
type Item = Listed & Partial<ToolEntry>;

/** Whether a list request is to get the explorer's details. */
export function asksForDetails({ options }: Server, { params }: Call): boolean {
  return options.explorer === true && (params._meta as Fields | null | undefined)?.[EXPLORER_META] === true;
}

/**
 * A page of a list with details, as the members of a JSON object. It holds what the caller's own list would, and the
 * tools that the caller could find by search.
 */
export async function detailedPage(
  server: Server,
  call: Call,
  narrowing: Narrowing | undefined,
  list: { items(shown: (entry: Entry) => boolean): Promise<Item[]>; page(items: readonly Listed[]): string },
): Promise<string> {
  const [isListed, isShown] = [listedFor(server, call, narrowing), shownTo(server, call, narrowing)];
  const items = await list.items((entry) =>
    isTool(entry) && server.toolSearch?.owns(entry) ? isListed(entry) : isShown(entry),
  );
  const unlisted = new Set(items.filter((item) => item.kind === 'tool' && !isListed(item as ToolEntry)));
  const page = `${list.page(items.map((item) => withDetails(item, unlisted.has(item))))},"ttlMs":0,"cacheScope":"private"`;
  if (call.method !== 'tools/list' || call.params.cursor) return page;

  // A tool that is found by search adds nothing to the size of the list.
  const serverName = server.info.name;
  const listed = items.filter((item) => !unlisted.has(item)).map(({ listing }) => listing as ToolListing);
  const findings: ExplorerFinding[] = [
    ...readinessOf(listed, { serverName }).findings,
    ...[...unlisted].flatMap(({ listing }) => toolFindingsOf(listing as ToolListing, serverName)),
  ];
  return `${page},"${EXPLORER_META}":${JSON.stringify(findings)}`;
}

function withDetails({ key, listing, scopes, toolsets, handler, task, confirm }: Item, unlisted: boolean): Listed {
  const details: ExplorerDetails = {
    scopes,
    toolsets,
    route: handler?.route,
    task,
    confirm: Boolean(confirm),
    unlisted,
  };
  const _meta = { ...(listing as { _meta?: Fields })._meta, [EXPLORER_META]: details };
  return { key, listing: { ...listing, _meta } };
}
