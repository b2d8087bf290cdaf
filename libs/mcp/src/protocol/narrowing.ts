import { isFields } from '../utils/objects';
import { isText, quote } from '../utils/text';
import type { McpRequest } from './caller';
import { ErrorCode, Refusal } from './errors';

/** The part of a server's tools that a client has asked for. Sessions store it. */
export interface Narrowing {
  /** Only tools with `readOnlyHint`. */
  readonly readonly: boolean;
  /** One list of names for each place that chose some. A tool must be in a toolset of every list. */
  readonly toolsets: readonly (readonly string[])[];
}

/** Whether a value that a client could have written has that shape. */
export function isNarrowing(value: unknown): value is Narrowing {
  if (!isFields(value) || typeof value.readonly !== 'boolean' || !Array.isArray(value.toolsets)) return false;
  return value.toolsets.every((names) => Array.isArray(names) && names.every(isText));
}

/** The form in which the names of toolsets are compared. */
export function toolsetKey(name: string): string {
  return name.trim().toLowerCase();
}

/** What the URL and the headers of a request ask for together. Throws a 400 for a value that means nothing. */
export function requestedNarrowing({ url = '', headers }: McpRequest): Narrowing | undefined {
  const { 'x-mcp-toolsets': toolsets, 'x-mcp-readonly': readonly } = headers;
  const start = url.indexOf('?');
  if (start < 0 && toolsets === undefined && readonly === undefined) return undefined;
  const query = [...new URLSearchParams(start < 0 ? '' : url.slice(start))];
  // In any case of letters, since a `readOnly` that was ignored would leave the client able to write.
  const inQuery = (name: string): string[] =>
    query.filter(([key]) => key.toLowerCase() === name).map(([, value]) => value);
  return intersect(
    narrowingFrom(inQuery('toolsets'), inQuery('readonly')),
    narrowingFrom([toolsets ?? []].flat().map(decoded), [readonly ?? []].flat()),
  );
}

/** What both allow. */
export function intersect(a: Narrowing | undefined, b: Narrowing | undefined): Narrowing | undefined {
  if (!a || !b) return a ?? b;
  const added = b.toolsets.filter((names) => !a.toolsets.some((known) => known.join() === names.join()));
  return { readonly: a.readonly || b.readonly, toolsets: [...a.toolsets, ...added] };
}

function narrowingFrom(toolsets: string[], flags: string[]): Narrowing | undefined {
  const readonly = flags.flatMap(itemsOf).map(isOn).includes(true);
  if (toolsets.length === 0) return readonly ? { readonly, toolsets: [] } : undefined;
  const names = [...new Set(toolsets.flatMap(itemsOf).filter(Boolean))];
  // An empty choice stays as a name that no toolset has, and so is refused and never taken for all tools.
  return { readonly, toolsets: [names.length > 0 ? names : ['']] };
}

function itemsOf(list: string): string[] {
  return list.split(',').map(toolsetKey);
}

function isOn(flag: string): boolean {
  if (flag === 'false' || flag === '0') return false;
  if (flag === 'true' || flag === '1' || flag === '') return true;
  throw new Refusal(400, ErrorCode.invalidParams, `readonly must be true or false, but is ${quote(flag)}`);
}

/** A header holds only ASCII, so a client percent-encodes any other name. */
function decoded(value: string): string {
  try {
    return decodeURIComponent(value);
  } catch {
    return value;
  }
}
