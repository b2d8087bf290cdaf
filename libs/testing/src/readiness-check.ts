import type { INestApplicationContext } from '@nestjs/common';
import type { McpContext } from '../../mcp/src';
import {
  checkOptionKeys,
  type McpReadinessReport,
  type McpReadinessRule,
  READINESS_RULES,
  readinessOf,
  type ToolListing,
} from '../../mcp/src/internal';
import { McpTestContext } from './mcp-test-context';
import { serverOf } from './server-of';

/** The options of `checkMcpReadiness`. */
export interface McpReadinessOptions {
  /** The `name` of the server, in an app that has several. */
  server?: string;
  /** The name under which users add the server to their host, which prefixes each tool with it. Default: its own. */
  alias?: string;
  /** How many tokens the list of tools may take. Default 20,000. */
  maxListTokens?: number;
  /** Rules that do not matter to this server, such as `title` for one that is in no directory. */
  ignore?: readonly McpReadinessRule[];
  /** What the app's sources are asked for their tools with. Default: an `McpTestContext` without a user. */
  context?: McpContext;
}

/** What a model's vendor, a host or a directory would refuse in a server's tools, each with its remedy. */
export async function checkMcpReadiness(
  app: INestApplicationContext,
  options: McpReadinessOptions = {},
): Promise<McpReadinessReport> {
  checkOptionKeys(options, ['server', 'alias', 'maxListTokens', 'ignore', 'context'], 'checkMcpReadiness');
  const { alias, maxListTokens, ignore = [] } = options;
  const unknown = ignore.find((rule) => !Object.hasOwn(READINESS_RULES, rule));
  if (unknown !== undefined) {
    throw new Error(`ignore names "${unknown}", which is no rule. Use: ${Object.keys(READINESS_RULES).join(', ')}.`);
  }
  if (maxListTokens !== undefined && !(maxListTokens > 0)) throw new Error('maxListTokens must be a positive number.');
  const { server } = await serverOf(app, options.server);
  const own = server.catalog.lists.tools;
  const supplied = await server.sources.list('tools', options.context ?? new McpTestContext());
  const entries = [...own.all(), ...supplied.filter(({ key }) => !own.get(key))];
  const listed = entries.filter((tool) => server.toolSearch?.mayList(tool) ?? true);
  const tools = listed.map(({ listing }) => listing as ToolListing);
  const report = readinessOf(tools, { serverName: alias ?? server.info.name, maxListTokens });
  return { ...report, findings: report.findings.filter(({ rule }) => !ignore.includes(rule)) };
}
