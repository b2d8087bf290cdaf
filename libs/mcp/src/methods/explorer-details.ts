import type { Call } from '../call/call';
import type { ToolEntry } from '../catalog/entries';
import type { Listed } from '../catalog/paging';
import { readinessOf } from '../catalog/readiness';
import { EXPLORER_META, type ExplorerDetails, type ExplorerFinding } from '../protocol/explorer-details';
import type { ToolListing } from '../protocol/types';
import type { Fields } from '../utils/objects';
import type { Server } from './method';

/** Whether a list request is to get the explorer's details. They add to the caller's own entries, and show no others. */
export function asksForDetails({ options }: Server, { params }: Call): boolean {
  return options.explorer === true && (params._meta as Fields | null | undefined)?.[EXPLORER_META] === true;
}

/** A page of a list as the members of a JSON object, with details, and perhaps with the findings on all its tools. */
export function detailedPage(
  server: Server,
  items: readonly Listed[],
  page: (items: readonly Listed[]) => string,
  withFindings: boolean,
): string {
  const members = `${page(items.map(withDetails))},"ttlMs":0,"cacheScope":"private"`;
  return withFindings ? `${members},"${EXPLORER_META}":${JSON.stringify(findingsOf(server, items))}` : members;
}

function findingsOf({ info }: Server, tools: readonly Listed[]): ExplorerFinding[] {
  return readinessOf(
    tools.map(({ listing }) => listing as ToolListing),
    { serverName: info.name },
  ).findings;
}

/** A line of a list with its details. A resource that a template's lister found has none. */
function withDetails(item: Listed & Partial<ToolEntry>): Listed {
  const { key, listing, scopes, toolsets, handler, task, confirm } = item;
  const details: ExplorerDetails = { scopes, toolsets, route: handler?.route, task, confirm: Boolean(confirm) };
  return {
    key,
    listing: { ...listing, _meta: { ...(listing as { _meta?: Fields })._meta, [EXPLORER_META]: details } },
  };
}
