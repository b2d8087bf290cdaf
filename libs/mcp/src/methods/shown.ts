import type { Call } from '../call/call';
import { type Entry, isTool, type ToolEntry } from '../catalog/entries';
import { CALL_TOOLS } from '../catalog/search-tools';
import { isWithin } from '../catalog/toolsets';
import { hidesAppOnlyTools, isAppOnly } from '../protocol/apps';
import type { Narrowing } from '../protocol/narrowing';
import type { Server } from './method';

/** Says which entries a caller is shown. A client without MCP Apps would show an app-only tool to its model. */
export function shownTo({ access }: Server, call: Call, narrowing?: Narrowing): (entry: Entry) => boolean {
  const permitted = access.viewOf(call.user, call.exchange.request, call.local);
  const hasApps = hidesAppOnlyTools(call.client);
  const fits = (tool: ToolEntry): boolean =>
    (hasApps || !isAppOnly(tool.meta)) && (!narrowing || isWithin(narrowing, tool));
  return (entry) => (!isTool(entry) || fits(entry)) && permitted(entry);
}

/** Says which entries a caller's lists hold. Under `toolSearch`, most tools are shown only by a search. */
export function listedFor(server: Server, call: Call, narrowing?: Narrowing): (entry: Entry) => boolean {
  const { toolSearch } = server;
  const shown = shownTo(server, call, narrowing);
  if (!toolSearch) return shown;
  return (entry) => {
    if (!isTool(entry)) return shown(entry);
    if (!toolSearch.owns(entry)) return toolSearch.lists(entry, call) && shown(entry);
    return !narrowing?.readonly || (entry.name !== CALL_TOOLS.write && entry.name !== CALL_TOOLS.destructive);
  };
}
