import type { Call } from '../call/call';
import { contextOf } from '../call/call-context';
import type { ResourceMatch } from '../catalog/catalog';
import type { Entries, ToolEntry } from '../catalog/entries';
import { isWithin } from '../catalog/toolsets';
import { invalidParams, type McpError } from '../protocol/errors';
import type { Narrowing } from '../protocol/narrowing';
import type { Awaitable } from '../utils/async';
import { quote } from '../utils/text';
import type { Server } from './method';
import { checkToolsets, narrowingOf } from './narrowing';

/** The tool or prompt of that name, from the catalog or a source. Throws -32602 if the caller can see none. */
export async function findNamed<Kind extends 'tool' | 'prompt'>(
  server: Server,
  kind: Kind,
  name: string,
  call: Call,
): Promise<Entries[`${Kind}s`]> {
  const entry = await lookUp(server, kind, name, call);
  if (!entry) throw unknownName(kind, name);
  return entry;
}

/** -32602, the same for an entry that does not exist and for one that the caller cannot see. */
export function unknownName(kind: 'tool' | 'prompt', name: string): McpError {
  return invalidParams(`Unknown ${kind}: ${quote(name)}`);
}

/** The tool of that name, unless it is hidden from the caller or outside what the client has asked for. */
export function findTool(server: Server, name: string, call: Call): Awaitable<ToolEntry | undefined> {
  const narrowing = narrowingOf(call);
  return narrowing ? findWithin(server, name, call, narrowing) : lookUp(server, 'tool', name, call);
}

async function findWithin(
  server: Server,
  name: string,
  call: Call,
  narrowing: Narrowing,
): Promise<ToolEntry | undefined> {
  await checkToolsets(server, call, narrowing);
  const tool = await lookUp(server, 'tool', name, call);
  return tool && (isWithin(narrowing, tool) || server.toolSearch?.owns(tool)) ? tool : undefined;
}

function lookUp<Kind extends 'tool' | 'prompt'>(
  { catalog, sources, access, toolSearch }: Server,
  kind: Kind,
  name: string,
  call: Call,
): Awaitable<Entries[`${Kind}s`] | undefined> {
  const list = (kind === 'tool' ? 'tools' : 'prompts') as `${Kind}s`;
  const visible = (entry?: Entries[`${Kind}s`]): Entries[`${Kind}s`] | undefined =>
    entry && (toolSearch?.owns(entry) || !access.hides(entry, call.user, call.exchange.request)) ? entry : undefined;
  const declared = catalog.lists[list].get(name);
  return declared ? visible(declared) : sources.find(list, name, contextOf(call)).then(visible);
}

/** The resource that a URI leads to, unless it is hidden from the caller. */
export async function findResource(server: Server, uri: string, call: Call): Promise<ResourceMatch | undefined> {
  const { catalog, sources, access } = server;
  const [limit, max] = ['maxUriLength', server.limits.maxUriLength];
  if (uri.length > max)
    throw invalidParams(`The URI is too long: the limit is ${max} (limits.${limit})`, { limit, max });
  const match = catalog.resource(uri) ?? (await sources.resource(uri, contextOf(call)));
  return match && access.hides(match.entry, call.user, call.exchange.request) ? undefined : match;
}
