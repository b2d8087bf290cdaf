import { Logger } from '@nestjs/common';
import type { ToolListing } from '../protocol/types';
import type { Entry } from './entries';
import { requestFindingsOf } from './readiness';
import { RULES } from './readiness-rules';

/** How many findings one line of the log spells out. */
const SHOWN = 5;
/** A source may make up new tools for every request, and must not fill the log or the memory with them. */
const MAX_LINES = 20;

/** Warns of what would make a vendor refuse a whole request: one line for each rule, however many tools break it. */
export class ReadinessWarnings {
  private readonly logged = new Set<string>();
  private readonly checked = new WeakSet<Entry>();
  private readonly added: Entry[] = [];

  constructor(
    private readonly serverName: string,
    private readonly isListed: (tool: Entry) => boolean,
  ) {}

  /** Looks only at the tools that it has not seen before. */
  check(tools: readonly Entry[]): void {
    const found = tools.flatMap((tool) => {
      if (this.checked.has(tool) || !this.isListed(tool)) return [];
      this.checked.add(tool);
      return requestFindingsOf(tool.listing as ToolListing, this.serverName).map((finding) => ({ ...finding, tool }));
    });
    for (const [rule, { refusedBy, remedy }] of Object.entries(RULES)) {
      const broken = found.filter((finding) => finding.rule === rule);
      if (broken.length === 0) continue;
      // The longest names fail in the most hosts.
      if (rule === 'name-length') broken.sort((a, b) => b.tool.name.length - a.tool.name.length);
      const shown = broken
        .slice(0, SHOWN)
        .map(({ tool, problem }) => `${tool.origin}: in the tool ${JSON.stringify(tool.name)}, ${problem}`);
      if (broken.length > SHOWN) shown.push(`and ${broken.length - SHOWN} more, which checkMcpReadiness lists`);
      this.warn(`${shown.join('; ')}. ${refusedBy.join(' and ')} may refuse a whole request for this. ${remedy}.`);
    }
  }

  /** For a tool that is added while the server runs. Those of one turn of the event loop share their lines. */
  checkSoon(tool: Entry): void {
    if (this.added.push(tool) === 1) queueMicrotask(() => this.check(this.added.splice(0)));
  }

  private warn(line: string): void {
    if (this.logged.has(line) || this.logged.size >= MAX_LINES) return;
    this.logged.add(line);
    new Logger('Mcp').warn(line);
  }
}
