import type { JsonSchema } from '../../../mcp/src';
import {
  type Catalog,
  type Entry,
  isFields,
  type ResourceEntry,
  type ToolEntry,
  withSortedKeys,
} from '../../../mcp/src/internal';

/** The version of the file's form. Every later release must read what this one wrote. */
const CONTRACT_FORMAT = 1;

/** The sections of a contract, and what each calls one of its entries. */
export const SECTIONS = { tools: 'tool', prompts: 'prompt', resources: 'resource', methods: 'method' } as const;

/** What callers of one entry rely on. */
export interface EntryContract {
  input: JsonSchema;
  /** Former names of arguments, and the name that each now stands for. */
  aliases?: Record<string, string>;
  output?: JsonSchema;
  scopes?: readonly string[];
  anonymous?: boolean;
  task?: 'optional' | 'required';
  mimeType?: string;
}

/** A contract file: what callers rely on in each entry, by name or URI. */
export type Contract = { format: number } & Record<keyof typeof SECTIONS, Record<string, EntryContract>>;

/** The contract of a whole catalog, including entries that need scopes. */
export function contractOf({ lists }: Catalog): Contract {
  const section = (entries: readonly Entry[]): Record<string, EntryContract> =>
    Object.fromEntries(entries.map((entry) => [entry.key, entryContractOf(entry)]));
  return {
    format: CONTRACT_FORMAT,
    tools: section(lists.tools.all()),
    prompts: section(lists.prompts.all()),
    resources: section([...lists.resources.all(), ...lists.resourceTemplates.all()]),
    methods: section(lists.methods.all()),
  };
}

/** Writes JSON with sorted keys, so that moving a declaration changes nothing in the file. */
export function serializeContract(contract: Contract): string {
  const sorted = (key: string, value: unknown): unknown => {
    if (Array.isArray(value)) return key === 'required' || key === 'scopes' ? [...(value as string[])].sort() : value;
    return withSortedKeys(value);
  };
  return `${JSON.stringify(contract, sorted, 2)}\n`;
}

/** Throws if the text is no contract that this release can read. */
export function parseContract(text: string): Contract {
  const value: unknown = JSON.parse(text.replace(/^\uFEFF/, ''));
  if (!isFields(value) || typeof value.format !== 'number') throw new Error('it has no "format"');
  if (value.format !== CONTRACT_FORMAT) throw new Error(`its format is ${value.format}. Upgrade nestjs-mcp-module`);
  for (const name of Object.keys(SECTIONS)) {
    const section = value[name];
    const isWhole =
      isFields(section) && Object.values(section).every((entry) => isFields(entry) && isFields(entry.input));
    if (!isWhole) throw new Error(`its "${name}" is missing or damaged`);
  }
  return value as Contract;
}

function entryContractOf(entry: Entry): EntryContract {
  const { input, scopes, anonymous, output, task, mimeType } = entry as ToolEntry & ResourceEntry;
  const aliases = input.fields.flatMap(({ name, aliases = [] }) => aliases.map((alias) => [alias, name] as const));
  return {
    input: input.schema,
    aliases: aliases.length > 0 ? Object.fromEntries(aliases) : undefined,
    output: output?.schema,
    scopes: scopes.length > 0 ? scopes : undefined,
    anonymous: anonymous || undefined,
    task,
    mimeType,
  };
}
