import type { Call } from '../call/call';
import { contextOf } from '../call/call-context';
import type { ResourceMatch } from '../catalog/catalog';
import type { Entries } from '../catalog/entries';
import { invalidParams } from '../protocol/errors';
import type { Awaitable } from '../utils/async';
import { quote } from '../utils/text';
import type { Server } from './method';

/** The tool or prompt of that name, from the catalog or a source. Throws -32602 if the caller can see none. */
export function findNamed<Kind extends 'tool' | 'prompt'>(
  { catalog, sources, access }: Server,
  kind: Kind,
  name: string,
  call: Call,
): Awaitable<Entries[`${Kind}s`]> {
  const list = (kind === 'tool' ? 'tools' : 'prompts') as `${Kind}s`;
  const visible = (entry?: Entries[`${Kind}s`]): Entries[`${Kind}s`] => {
    if (entry && !access.hides(entry, call.user, call.exchange.request)) return entry;
    throw invalidParams(`Unknown ${kind}: ${quote(name)}`);
  };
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
