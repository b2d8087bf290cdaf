import type { Call } from '../call/call';
import { authorize, invokeOrThrow } from '../catalog/invoke';
import { isContent } from '../results/helpers';
import { rawOf } from '../results/render';
import { type Fields, isFields } from '../utils/objects';
import { methodNotFound, type Server } from './method';

/** Any method that is not the protocol's: one of `@McpMethod`, or none. */
export async function customMethod({ catalog, access }: Server, call: Call): Promise<Fields> {
  const entry = catalog.lists.methods.get(call.method);
  if (!entry || access.hides(entry, call.user, call.exchange.request)) throw methodNotFound(call.method);
  await authorize(access, entry, call);
  const { _meta, ...args } = call.params;
  const value = (await invokeOrThrow(entry, call, args)) ?? {};
  // Through JSON, for an object whose `toJSON` decides what it is.
  const result: unknown = rawOf(value) ?? (isContent(value) ? undefined : JSON.parse(JSON.stringify(value)));
  if (!isFields(result)) throw new Error(`${entry.origin} must return an object, since that is what an MCP result is`);
  return result;
}
