import { Logger } from '@nestjs/common';
import type { CallHost } from '../call/call';
import type { ToolEntry } from '../catalog/entries';
import type { ToolListing, ToolResult } from '../protocol/types';
import { charsOf, withinBudget } from '../results/budget';
import { compileOutput } from '../schema';
import { stringify } from '../utils/json';
import type { Fields } from '../utils/objects';

/** Claude Code takes about 25,000 tokens in a result, at about four characters each. */
const HOSTS_TAKE_CHARS = 100_000;
const PAGING =
  /limit|page|offset|cursor|take|skip|size|count|max|top|first|last|since|from|after|before|quer|search|filter|fields/i;
const MAX_ARGUMENTS_NAMED = 8;

const warned = new WeakSet<ToolEntry>();

/** Whether a tool's result is over its budget or, with none set, is the first that some hosts would refuse. */
export function isLarge(host: CallHost, tool: ToolEntry, result: Fields): result is ToolResult {
  const maxChars = budgetOf(host, tool);
  if (maxChars < Infinity) return charsOf(result as ToolResult, maxChars) > maxChars;
  if (tool.maxResultChars !== undefined) return false;
  return charsOf(mostOf(result as ToolResult), HOSTS_TAKE_CHARS) > HOSTS_TAKE_CHARS && !warned.has(tool);
}

/** A tool's result within its `maxResultChars`. With no budget it goes as it is, with a warning if it is large. */
export async function limitSize(host: CallHost, tool: ToolEntry, result: ToolResult): Promise<ToolResult> {
  if (!isLarge(host, tool, result)) return result;
  const maxChars = budgetOf(host, tool);
  if (maxChars === Infinity) {
    warn(tool);
    return result;
  }
  const { outputSchema } = tool.listing as ToolListing;
  // `raw()` may hold helpers, and values that JSON writes in its own way.
  return withinBudget(JSON.parse(stringify(result)) as ToolResult, {
    maxChars,
    outputSchema,
    advice: adviceFor(tool),
    accepts: async (data) => !outputSchema || (await compileOutput(outputSchema, host.shapes).write(data)).ok,
  });
}

function budgetOf({ limits }: CallHost, tool: ToolEntry): number {
  return tool.maxResultChars ?? limits.maxResultChars;
}

/** Structured content nearly always has its JSON as the first block, and measuring that is free. */
function mostOf(result: ToolResult): ToolResult {
  const [first] = result.content;
  return first?.type === 'text' && first.text.startsWith('{') ? { content: result.content } : result;
}

function warn(tool: ToolEntry): void {
  warned.add(tool);
  new Logger('Mcp').warn(
    `${tool.origin} gave a result of over ${HOSTS_TAKE_CHARS} characters, which some hosts refuse. ` +
      'Return less, or set maxResultChars on the tool or in limits.',
  );
}

function adviceFor({ listing, input }: ToolEntry): string {
  const { readOnlyHint, destructiveHint } = (listing as ToolListing).annotations ?? {};
  if (readOnlyHint === false || (destructiveHint && !readOnlyHint)) return 'The call succeeded: do not repeat it.';
  const paging = input.fields.filter(({ name }) => PAGING.test(name));
  const filters = input.fields.filter((field) => !field.required && !paging.includes(field));
  const names = [...paging, ...filters].slice(0, MAX_ARGUMENTS_NAMED).map(({ name }) => name);
  if (names.length === 0) return 'The call succeeded, and has no argument that narrows it.';
  return `The call succeeded. ${readOnlyHint ? 'Narrow' : 'If it only reads, narrow'} it with: ${names.join(', ')}.`;
}
