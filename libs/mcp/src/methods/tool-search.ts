import { Logger } from '@nestjs/common';
import type { Call } from '../call/call';
import { contextOf } from '../call/call-context';
import { compileTool } from '../catalog/compile-entry';
import type { McpToolOptions } from '../catalog/definitions';
import type { Entry, Handler, ToolEntry } from '../catalog/entries';
import { byKey } from '../catalog/entry-list';
import {
  CALL_TOOLS,
  callOptionsOf,
  DEFAULT_LIMIT,
  MAX_LIMIT,
  SEARCH_OPTIONS,
  SEARCH_TOOL,
} from '../catalog/search-tools';
import { ToolIndex } from '../catalog/tool-index';
import type { Effect } from '../catalog/toolsets';
import { hidesAppOnlyTools, isAppOnly } from '../protocol/apps';
import { raw, toolError } from '../results/helpers';
import { stringify } from '../utils/json';
import type { Fields } from '../utils/objects';
import { cut } from '../utils/text';
import type { SearchedTools, Server } from './method';
import { narrowingOf } from './narrowing';
import { shownTo } from './shown';

const MAX_QUERY_LENGTH = 2000;

/** The option `toolSearch` of a server: its four tools, and which of the app's stay in the list beside them. */
export class ToolSearch implements SearchedTools {
  private readonly index = new ToolIndex();
  private readonly own = new Set<Entry>();
  private readonly pinned: ReadonlySet<string>;

  /** Adds its tools to the catalog. Throws if the app has one of their names. */
  constructor(
    private readonly server: Server,
    pinned: readonly string[] = [],
  ) {
    this.pinned = new Set(pinned);
    this.add(SEARCH_TOOL, SEARCH_OPTIONS, (call, args) => this.search(call, args as { query: string }));
    for (const [effect, name] of Object.entries(CALL_TOOLS)) {
      // `dispatch` turns a well-formed call into one of the tool that it names, so only the others come here.
      const { listing } = this.add(name, callOptionsOf(effect as Effect), () =>
        toolError(`${name} takes only the name of a tool that ${SEARCH_TOOL} found, and its arguments as one object.`),
      );
      // Whether the call becomes a task is for the tool that it names to say.
      Object.assign(listing, { execution: { taskSupport: 'optional' } });
    }
  }

  owns(tool: Entry): boolean {
    return this.own.has(tool);
  }

  /** A host shows a page, and lets it call a tool, only if that is listed. */
  lists(tool: ToolEntry, { client }: Call): boolean {
    if (this.pinned.has(tool.name)) return true;
    return (tool.ui !== undefined || isAppOnly(tool.meta)) && hidesAppOnlyTools(client);
  }

  /** Whether a tool is in the list of some client. The others reach a model's vendor only as the text of a result. */
  mayList(tool: Entry): boolean {
    return (
      this.owns(tool) || this.pinned.has(tool.name) || (tool as ToolEntry).ui !== undefined || isAppOnly(tool.meta)
    );
  }

  /** Warns of pinned names that no tool has. It is no error, since the registry may add them later. */
  checkPinned(): void {
    const { catalog, sources } = this.server;
    const unknown = [...this.pinned].filter((name) => !catalog.lists.tools.get(name));
    if (unknown.length === 0 || sources.supply('tools')) return;
    new Logger('Mcp').warn(`toolSearch.pinned names ${unknown.join(', ')}, and there is no such tool yet.`);
  }

  private add(name: string, options: McpToolOptions, invoke: (call: Call, args: unknown) => unknown): ToolEntry {
    const handler: Handler = {
      guarded: false,
      guard: () => Promise.resolve(),
      intercept: (_call, _entry, next) => next(),
      invoke: (call, args) => Promise.resolve(invoke(call, args)),
    };
    const tool = compileTool(options, { name, origin: 'The option toolSearch', handler }, this.server.shapes);
    // Not by `catalog.add`, which would take an anonymous tool as a reason to let in callers without credentials.
    this.server.catalog.lists.tools.add(tool);
    this.own.add(tool);
    return tool;
  }

  private async search(call: Call, { query, limit }: { query: string; limit?: number }): Promise<unknown> {
    const { catalog, sources, limits } = this.server;
    const tools = sources.supply('tools') ? await this.withSupplied(call) : catalog.lists.tools.all();
    const shown = shownTo(this.server, call, narrowingOf(call));
    const allowed = (tool: ToolEntry): boolean => !this.own.has(tool) && !isAppOnly(tool.meta) && shown(tool);
    const most = Math.min(limit ?? DEFAULT_LIMIT, MAX_LIMIT);
    const found = this.index.search(tools, cut(query, MAX_QUERY_LENGTH), most, allowed);
    const listings = found.map(({ listing }) => call.client.revision.listing(listing));
    // Whole tools are left out to fit the budget, since a schema that was cut would mislead the model.
    for (let count = listings.length; ; count--) {
      const structuredContent: Fields = { tools: listings.slice(0, count) };
      if (count < listings.length) structuredContent._truncated = `${listings.length - count} more did not fit.`;
      const text = stringify(structuredContent);
      if (count > 1 && text.length > limits.maxResultChars) continue;
      return raw({ content: [{ type: 'text', text }], structuredContent });
    }
  }

  /** The catalog's tools and those that sources have for this call. Of one name, the first counts, as in a call. */
  private async withSupplied(call: Call): Promise<ToolEntry[]> {
    const { catalog, sources } = this.server;
    const supplied = await sources.list('tools', contextOf(call));
    const all = [...catalog.lists.tools.all(), ...supplied].sort(byKey);
    return all.filter((tool, index) => tool.key !== all[index - 1]?.key);
  }
}
