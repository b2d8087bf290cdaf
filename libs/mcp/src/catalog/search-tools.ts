import { emptiedPast, isDeeper } from '../protocol/nesting';
import { type Fields, isFields } from '../utils/objects';
import type { McpToolOptions } from './definitions';
import type { Effect } from './toolsets';

/** The name of the tool that finds the others. */
export const SEARCH_TOOL = 'search_tools';

/** How many tools a search gives, unless it asks for another number. */
export const DEFAULT_LIMIT = 5;

/** The most that a search gives. */
export const MAX_LIMIT = 50;

/** The tools through which a model calls what it found. Each effect has its own, so that a host can approve it. */
export const CALL_TOOLS: Record<Effect, string> = {
  read: 'call_read_tool',
  write: 'call_write_tool',
  destructive: 'call_destructive_tool',
};

const CALL_TOOL_NAMES: unknown[] = Object.values(CALL_TOOLS);

const CALLS: Record<Effect, { title: string; which: string }> = {
  read: { title: 'Run a tool that reads', which: 'only reads (its annotations have readOnlyHint: true)' },
  write: {
    title: 'Run a tool that writes',
    which: 'writes, but destroys nothing (it is not read-only, and its annotations have destructiveHint: false)',
  },
  destructive: {
    title: 'Run a tool that may destroy data',
    which: 'may overwrite or delete (its annotations have neither readOnlyHint: true nor destructiveHint: false)',
  },
};

/** How `search_tools` is declared. */
export const SEARCH_OPTIONS: McpToolOptions = {
  title: 'Search for tools',
  description:
    'This server has more tools than it lists. Search for them by keywords, and get the best matches with their input ' +
    `schemas. Then run one with ${CALL_TOOLS.read} if its annotations have readOnlyHint: true, else with ` +
    `${CALL_TOOLS.write} if they have destructiveHint: false, else with ${CALL_TOOLS.destructive}. ` +
    'If nothing is found, try other words.',
  inputSchema: {
    type: 'object',
    properties: {
      query: { type: 'string', description: 'What the tool should do, such as "delete an invoice"' },
      limit: {
        type: 'integer',
        minimum: 1,
        description: `How many tools to give. Default ${DEFAULT_LIMIT}, and at most ${MAX_LIMIT}`,
      },
    },
    required: ['query'],
  },
  annotations: { readOnlyHint: true, destructiveHint: false, idempotentHint: true, openWorldHint: false },
  anonymous: true,
};

/** How the `call_*_tool` of an effect is declared. */
export function callOptionsOf(effect: Effect): McpToolOptions {
  const { title, which } = CALLS[effect];
  const readOnlyHint = effect === 'read';
  return {
    title,
    description: `Runs a tool that ${SEARCH_TOOL} found, if it ${which}.`,
    inputSchema: {
      type: 'object',
      properties: {
        name: { type: 'string', description: "The tool's name" },
        arguments: {
          type: 'object',
          additionalProperties: true,
          description: "The tool's arguments, as its inputSchema describes them",
        },
      },
      required: ['name'],
    },
    annotations: {
      readOnlyHint,
      destructiveHint: effect === 'destructive',
      idempotentHint: readOnlyHint,
      openWorldHint: true,
    },
    anonymous: true,
  };
}

/** The name of the tool that the `params` of a `call_*_tool` call. */
export function innerNameOf({ name, arguments: args }: Fields): string | undefined {
  return CALL_TOOL_NAMES.includes(name) && isFields(args) && typeof args.name === 'string' ? args.name : undefined;
}

/** The call inside the `params` of a `call_*_tool`. Undefined for any other tool, and for arguments that hold none. */
export function innerCallOf(params: Fields, maxDepth: number): { name: string; arguments: Fields } | undefined {
  const name = innerNameOf(params);
  if (name === undefined) return undefined;
  const { name: _name, arguments: given, ...others } = params.arguments as Fields;
  const args = typeof given === 'string' ? parsed(given, maxDepth) : (given ?? {});
  // An argument beside `arguments` is meant for the tool, which must not run without it.
  if (!isFields(args) || Object.keys(others).length > 0) return undefined;
  return { name, arguments: args };
}

/** A model that may not write an open object sends it as JSON text. */
function parsed(text: string, maxDepth: number): unknown {
  try {
    const value: unknown = JSON.parse(emptiedPast(maxDepth, text) || '{}');
    // In a direct call, the message and its `params` would be two more levels.
    return isFields(value) && !isDeeper(value, Math.max(0, maxDepth - 2)) ? value : undefined;
  } catch {
    return undefined;
  }
}
