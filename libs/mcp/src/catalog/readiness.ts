import type { ToolListing } from '../protocol/types';
import { type McpReadinessRule, RULES } from './readiness-rules';
import { type Fault, requestFaultsOf, strictFaultsOf } from './schema-faults';

/** One thing that a vendor, a host or a directory would refuse. */
export interface McpReadinessFinding {
  /** Absent where the finding is about the list as a whole. */
  tool?: string;
  rule: McpReadinessRule;
  /** An `error` fails every request to a vendor, or a directory's review. A `warning` holds for some modes only. */
  severity: 'error' | 'warning';
  /** What is wrong, and where in the input schema. */
  problem: string;
  refusedBy: readonly string[];
  remedy: string;
}

/** How fit a list of tools is for models and their hosts. */
export interface McpReadinessReport {
  /** How many tools are listed. */
  tools: number;
  /** An estimate of what their names, descriptions and input schemas take of a model's context. */
  tokens: number;
  findings: McpReadinessFinding[];
}

/** What the check needs to know besides the tools. */
export interface ReadinessSettings {
  /** The name under which a host knows the server, and which it puts before each tool's name. */
  serverName: string;
  /** Default 20,000: a tenth of a context of 200,000 tokens. */
  maxListTokens?: number;
}

const MAX_NAME_LENGTH = 64;
const MAX_TOOLS = 128;
const CHARS_PER_TOKEN = 4;
const HINTS = ['readOnlyHint', 'destructiveHint', 'openWorldHint'] as const;

/** Judges tools as they are listed. */
export function readinessOf(tools: readonly ToolListing[], settings: ReadinessSettings): McpReadinessReport {
  const { serverName, maxListTokens = 20_000 } = settings;
  const read = tools.map(({ name, description, inputSchema }) => ({ name, description, inputSchema }));
  const tokens = Math.ceil(JSON.stringify(read).length / CHARS_PER_TOKEN);
  const findings = tools.flatMap((tool) => toolFindingsOf(tool, serverName));
  if (tools.length > MAX_TOOLS) {
    findings.push(findingOf({ rule: 'tool-count', problem: `it has ${tools.length} tools, over ${MAX_TOOLS}` }));
  }
  if (tokens > maxListTokens) {
    findings.push(findingOf({ rule: 'list-size', problem: `it takes about ${tokens} tokens, over ${maxListTokens}` }));
  }
  return { tools: tools.length, tokens, findings };
}

/** All the findings of one tool. */
export function toolFindingsOf(tool: ToolListing, serverName: string): McpReadinessFinding[] {
  const strict = strictFaultsOf(tool.inputSchema);
  const others = [...directoryFaultsOf(tool), ...strict].map((fault) => findingOf(fault, tool.name));
  return [...requestFindingsOf(tool, serverName), ...others];
}

/** The findings of one tool for which a vendor would refuse a whole request. */
export function requestFindingsOf({ name, inputSchema }: ToolListing, serverName: string): McpReadinessFinding[] {
  const faults = [...requestFaultsOf(inputSchema)];
  const prefixed = `mcp__${serverName}__${name}`;
  if (/[^\w-]/.test(name)) faults.push({ rule: 'name', problem: 'its name has a character that vendors do not take' });
  if (prefixed.length > MAX_NAME_LENGTH) {
    const problem = `its name is too long once a host prefixes it: ${prefixed} has ${prefixed.length} characters, over ${MAX_NAME_LENGTH}`;
    faults.push({ rule: 'name-length', problem });
  }
  return faults.map((fault) => findingOf(fault, name));
}

function directoryFaultsOf({ title, description, annotations = {} }: ToolListing): Fault[] {
  const faults: Fault[] = [];
  if (!title?.trim() && !annotations.title?.trim()) faults.push({ rule: 'title', problem: 'it has no title' });
  if (!description?.trim()) faults.push({ rule: 'description', problem: 'it has no description' });
  const missing = HINTS.filter((hint) => typeof annotations[hint] !== 'boolean');
  if (missing.length > 0) {
    const claude = missing[0] === 'openWorldHint' ? [] : ["Claude's directory"];
    const refusedBy = [...claude, ...RULES.hints.refusedBy];
    faults.push({ rule: 'hints', problem: `it does not state ${missing.join(', ')}`, refusedBy });
  }
  return faults;
}

function findingOf({ rule, problem, refusedBy }: Fault, tool?: string): McpReadinessFinding {
  const known = RULES[rule];
  return {
    ...(tool !== undefined && { tool }),
    rule,
    severity: known.fails === 'some modes' ? 'warning' : 'error',
    problem,
    refusedBy: refusedBy ?? known.refusedBy,
    remedy: known.remedy,
  };
}
