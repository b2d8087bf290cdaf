import type { ContentBlock, ToolResult } from '../protocol/types';
import type { JsonSchema } from '../schema';
import { stringify } from '../utils/json';
import { isFields } from '../utils/objects';
import { clip, cut } from '../utils/text';
import { McpResult } from './helpers';
import { type Omission, sharesOf, shrink, sizeOf } from './shrink';

/** Where structured content says that it was cut. Some hosts show their model that content, and none of the text. */
const NOTE_KEY = '_truncated';

/** A block is left out rather than cut to less than this. */
const SHORTEST_BLOCK = 200;
const MAX_OMISSIONS_NAMED = 3;

/** How one tool's results are cut. */
interface Budget {
  readonly maxChars: number;
  readonly outputSchema: JsonSchema | undefined;
  /** Tells the model what to do about a result that was cut. */
  readonly advice: string;
  /** Whether data is valid under `outputSchema`. */
  accepts(data: unknown): Promise<boolean>;
}

/** An output schema that allows the note in data that was cut. */
export function withNoteProperty(schema: JsonSchema): JsonSchema {
  if (schema.type !== 'object' || schema.additionalProperties !== false) return schema;
  const note = { type: 'string', description: 'Present if the result was too long: what is left out' };
  return { ...schema, properties: { [NOTE_KEY]: note, ...(schema.properties as object) } };
}

/** The characters that a model reads of a result: its blocks or its structured content, whichever is longer. */
export function charsOf({ content, structuredContent }: ToolResult, cap: number): number {
  const blocks = content.reduce((sum, block) => sum + charsOfBlock(block), 0);
  return structuredContent === undefined ? blocks : Math.max(blocks, sizeOf(structuredContent, cap));
}

/** A result that is over its budget, cut to it, with a note that says what is missing. */
export async function withinBudget(result: ToolResult, budget: Budget): Promise<ToolResult> {
  const { maxChars } = budget;
  const data = result.structuredContent;
  const json = data === undefined ? undefined : stringify(data);
  const isMirror = (block: ContentBlock): boolean => block.type === 'text' && block.text === json;
  // The note's length is known only after the cut, so room is made for it until it fits.
  for (let reserved = 0; ;) {
    const room = Math.max(0, maxChars - reserved);
    const sizes = result.content.map(charsOfBlock);
    const shares = blockShares(sizes, room);
    const mirror = result.content.findIndex(isMirror);
    const shrunk = shrink(data, mirror < 0 ? room : shares[mirror], budget.outputSchema);
    const omissions = [...shrunk.omissions];
    const blocks = result.content.map((block, at) =>
      sizes[at] <= shares[at] || at === mirror ? block : fitBlock(block, shares[at], omissions),
    );
    const content = blocks.filter((block) => block !== undefined);
    if (content.length < blocks.length) {
      omissions.push({ path: 'the content', unit: 'items', left: blocks.length - content.length, of: blocks.length });
    }
    let note = noteOf(omissions, budget, result.isError);
    const structuredContent = await validOf(data, shrunk.value, note, budget);
    if (structuredContent === data) note = noteOf(omissions.slice(shrunk.omissions.length), budget, result.isError);
    const text = structuredContent === data ? json : stringify(structuredContent);
    // A note inside the JSON is there in the text too, so that text needs room for two.
    const needed = note.length + 1 + (structuredContent === shrunk.value ? 0 : sizeOf({ [NOTE_KEY]: note }, Infinity));
    if (needed > reserved && room > 0) {
      reserved = needed;
      continue;
    }
    // Where the schema allows no cut that fits, the data goes as it must, and its text does not.
    const mirrored = text !== undefined && text.length <= maxChars - note.length - 1 ? text : undefined;
    const kept = content.flatMap((block) => (!isMirror(block) ? block : mirrored ? { ...block, text: mirrored } : []));
    return { ...result, content: [...kept, { type: 'text', text: clip(note, maxChars - 1) }], structuredContent };
  }
}

/** The cut data with its note, or without, or else the whole: whichever the output schema first accepts. */
async function validOf(whole: unknown, shrunk: unknown, note: string, budget: Budget): Promise<unknown> {
  if (shrunk === whole) return whole;
  const noted = isFields(shrunk) && !Object.hasOwn(whole as object, NOTE_KEY) ? [{ ...shrunk, [NOTE_KEY]: note }] : [];
  for (const candidate of [...noted, shrunk]) if (await budget.accepts(candidate)) return candidate;
  return whole;
}

/** Each block has a line break after it. Of very many blocks, the first ones stay whole and the others get nothing. */
function blockShares(sizes: number[], room: number): number[] {
  const shares = sharesOf(sizes, room - sizes.length + 1);
  const cutCount = shares.filter((share, at) => share < sizes[at]).length;
  if (cutCount <= 1 || shares.every((share, at) => share >= Math.min(sizes[at], SHORTEST_BLOCK))) return shares;
  return sizes.map((size, at) => ((room -= size + 1) >= 0 ? size : at === 0 ? room + size : 0));
}

function fitBlock(block: ContentBlock, room: number, omissions: Omission[]): ContentBlock | undefined {
  if (room <= 0) return undefined;
  if (block.type === 'text') return { ...block, text: fitText(block.text, room, omissions) };
  if (block.type !== 'resource' || block.resource.text === undefined) return undefined;
  return { ...block, resource: { ...block.resource, text: fitText(block.resource.text, room, omissions) } };
}

function fitText(text: string, room: number, omissions: Omission[]): string {
  const data = dataOf(text);
  const shrunk = data && shrink(data, room);
  if (shrunk && sizeOf(shrunk.value, room) <= room) {
    omissions.push(...shrunk.omissions);
    return stringify(shrunk.value);
  }
  const kept = cut(text, room);
  omissions.push({ path: 'the text', unit: 'characters', left: text.length - kept.length, of: text.length });
  return kept;
}

/** The object or list in JSON text, unless writing it again would change a long number in it. */
function dataOf(text: string): object | undefined {
  if (!/^\s*[[{]/.test(text)) return undefined;
  try {
    const data = JSON.parse(text) as object;
    return !/[:,[]\s*-?\d{16}/.test(text) || JSON.stringify(data) === text ? data : undefined;
  } catch {
    return undefined;
  }
}

/** Hosts pass images and sounds to a model as media, and not as characters. */
function charsOfBlock(block: ContentBlock): number {
  // Inside `raw()` a block may still be a helper, and is unchecked.
  if (block instanceof McpResult) return charsOfBlock(block.toJSON() as ContentBlock);
  if (block.type === 'text') return block.text?.length ?? 0;
  if (block.type === 'resource') return (block.resource?.text ?? block.resource?.blob ?? '').length;
  return block.type === 'resource_link' ? sizeOf(block, Infinity) : 0;
}

function noteOf(omissions: Omission[], { maxChars, advice }: Budget, isError?: boolean): string {
  const named = omissions
    .slice(0, MAX_OMISSIONS_NAMED)
    .map(({ path, unit, left, of }) => `${left} of ${of} ${unit}${path && ` of ${clip(path, 60)}`}`);
  if (omissions.length > named.length) named.push(`parts of ${omissions.length - named.length} more values`);
  const what = named.length > 0 ? `Left out: ${named.join('; ')}.` : 'Its text is left out.';
  return `[Cut to ${maxChars} characters. ${what}${isError ? '' : ` ${advice}`}]`;
}
