import type { Call } from '../call/call';
import { contextOf } from '../call/call-context';
import type { ToolEntry } from '../catalog/entries';
import { byToolset } from '../catalog/toolsets';
import { ErrorCode, Refusal } from '../protocol/errors';
import { intersect, type Narrowing, requestedNarrowing } from '../protocol/narrowing';
import { quote } from '../utils/text';
import type { Server } from './method';

/** What a call's session, connection and request have asked for together. So a later request can only narrow. */
export function narrowingOf({ client, exchange }: Call): Narrowing | undefined {
  return intersect(intersect(client.narrowing, exchange.narrowing), requestedNarrowing(exchange.request));
}

/** Throws a 400 for a toolset that the server does not have. One that `visible` hides whole counts as such. */
export async function checkToolsets(server: Server, call: Call, narrowing: Narrowing): Promise<void> {
  const { catalog, sources, access } = server;
  const { user, exchange, local, client } = call;
  const lacks = (tools: readonly ToolEntry[], name: string): boolean =>
    !byToolset(tools)
      .get(name)
      ?.some((tool) => !access.hides(tool, user, exchange.request));
  // A session's own were checked at its start, and it goes on working if the registry empties one of them.
  const checked = client.narrowing?.toolsets.flat() ?? [];
  const declared = catalog.lists.tools.all();
  const missing = narrowing.toolsets.flat().filter((name) => !checked.includes(name) && lacks(declared, name));
  if (missing.length === 0) return;
  const supplied = await sources.list('tools', contextOf(call));
  const unknown = missing.find((name) => lacks(supplied, name));
  if (unknown === undefined) return;

  const listed = [...declared, ...supplied].filter(access.viewOf(user, exchange.request, local));
  const known = [...new Set(listed.flatMap(({ toolsets }) => toolsets))].sort();
  const remedy = known.length > 0 ? `Use some of: ${known.join(', ')}` : 'This server has none';
  throw new Refusal(400, ErrorCode.invalidParams, `Unknown toolset ${quote(unknown)}. ${remedy}`, { toolsets: known });
}
