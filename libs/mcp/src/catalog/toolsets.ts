import { type Narrowing, toolsetKey } from '../protocol/narrowing';
import type { ToolListing } from '../protocol/types';
import type { ToolEntry } from './entries';

/** What a call of a tool may do. */
export type Effect = 'read' | 'write' | 'destructive';

const grouped = new WeakMap<readonly ToolEntry[], Map<string, ToolEntry[]>>();

/** A tool's effect by its hints. As in the specification, one that promises nothing is destructive. */
export function effectOf({ listing }: ToolEntry): Effect {
  const { annotations } = listing as ToolListing;
  if (annotations?.readOnlyHint === true) return 'read';
  return annotations?.destructiveHint === false ? 'write' : 'destructive';
}

/** Whether a tool is among those that a client has asked for. */
export function isWithin({ readonly, toolsets }: Narrowing, tool: ToolEntry): boolean {
  if (readonly && effectOf(tool) !== 'read') return false;
  return toolsets.every((names) => tool.toolsets.some((name) => names.includes(toolsetKey(name))));
}

/** The tools of each toolset, by `toolsetKey`. It is worked out once for a list. */
export function byToolset(tools: readonly ToolEntry[]): ReadonlyMap<string, ToolEntry[]> {
  let groups = grouped.get(tools);
  if (groups) return groups;
  grouped.set(tools, (groups = new Map<string, ToolEntry[]>()));
  for (const tool of tools) {
    for (const key of tool.toolsets.map(toolsetKey)) {
      if (!groups.has(key)) groups.set(key, []);
      groups.get(key)!.push(tool);
    }
  }
  return groups;
}
