import type { Type } from '@nestjs/common';
import type { Call } from '../call/call';
import { contextOf } from '../call/call-context';
import type { McpCompleter } from '../catalog/completer';
import type { PromptEntry, ResourceEntry } from '../catalog/entries';
import { climbs } from '../catalog/file-paths';
import { authorize } from '../execution/authorize';
import { invalidParams } from '../protocol/errors';
import { type Fields, isFields } from '../utils/objects';
import { quote } from '../utils/text';
import { findNamed, findResource } from './find';
import { type Server, stringParam } from './method';

const MAX_VALUES = 100;

/** `completion/complete`. */
export async function complete(server: Server, call: Call): Promise<Fields> {
  const { ref, argument, context } = call.params;
  if (!isFields(ref) || !isFields(argument)) throw invalidParams('params.ref and params.argument must be objects');
  const name = stringParam(argument, 'name', 'argument.name');
  const typed = stringParam(argument, 'value', 'argument.value');
  const entry = await referredTo(server, ref, call);
  if (entry.timeoutMs !== undefined) call.setTimeLimit(entry.timeoutMs);
  await authorize(server.access, entry, call);

  const given = isFields(context) && isFields(context.arguments) ? Object.entries(context.arguments) : [];
  const others = Object.fromEntries(given.filter((pair): pair is [string, string] => typeof pair[1] === 'string'));
  // A completer of file names would list what lies outside its folder.
  const outside = (entry as ResourceEntry).template?.namesFiles && [typed, ...Object.values(others)].some(climbs);
  const values = outside ? [] : await suggest(server, entry, name, typed, others, call);
  const { length } = values;
  return {
    completion: { values: values.slice(0, MAX_VALUES).map(String), total: length, hasMore: length > MAX_VALUES },
  };
}

async function referredTo(server: Server, ref: Fields, call: Call): Promise<PromptEntry> {
  if (ref.type === 'ref/prompt') return findNamed(server, 'prompt', stringParam(ref, 'name', 'ref.name'), call);
  if (ref.type !== 'ref/resource') throw invalidParams('params.ref.type must be "ref/prompt" or "ref/resource"');
  const uri = stringParam(ref, 'uri', 'ref.uri');
  const entry =
    server.catalog.lists.resourceTemplates.get(uri) ??
    (await server.sources.find('resources', uri, contextOf(call))) ??
    (await findResource(server, uri, call))?.entry;
  if (entry && !server.access.hides(entry, call.user, call.exchange.request)) return entry;
  throw invalidParams(`Unknown resource template: ${quote(uri)}`);
}

async function suggest(
  { sources }: Server,
  entry: PromptEntry,
  name: string,
  typed: string,
  others: Record<string, string>,
  call: Call,
): Promise<readonly string[]> {
  const completion = entry.completions.get(name) ?? [];
  if (typeof completion !== 'function') {
    const start = typed.toLowerCase();
    return completion.filter((value) => value.toLowerCase().startsWith(start));
  }
  const isClass = typeof (completion.prototype as Partial<McpCompleter> | undefined)?.complete === 'function';
  const ctx = contextOf(call);
  return sources.run(ctx, async () => {
    const completer = isClass
      ? await entry.handler.instanceOf!(call, completion as Type<McpCompleter>)
      : { complete: completion as McpCompleter['complete'] };
    return completer.complete(typed, others, ctx);
  });
}
