import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { INestApplicationContext } from '@nestjs/common';
import type { JsonSchema } from '../../../mcp/src';
import type { Fields } from '../../../mcp/src/internal';
import { serverOf } from '../server-of';
import { type Contract, contractOf, parseContract, SECTIONS, type EntryContract, serializeContract } from './contract';
import { schemaChanges } from './schema-changes';

/** The options of `writeMcpContract` and `checkMcpContract`. */
export interface McpContractOptions {
  /** The `name` of the server, in an app that has several. */
  server?: string;
}

/** Writes all that a server offers to a JSON file, to be committed. The same catalog always gives the same bytes. */
export async function writeMcpContract(
  app: INestApplicationContext,
  file: string,
  options: McpContractOptions = {},
): Promise<void> {
  const text = await currentText(app, options);
  await mkdir(dirname(file), { recursive: true });
  await writeFile(file, text);
}

/** The changes since the file was written that would break a caller, a sentence each. Rejects if it cannot be read. */
export async function checkMcpContract(
  app: INestApplicationContext,
  file: string,
  options: McpContractOptions = {},
): Promise<string[]> {
  let before: Contract;
  try {
    before = parseContract(await readFile(file, 'utf8'));
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const reason = code === 'ENOENT' ? 'there is no such file. Write it with writeMcpContract' : message;
    throw new Error(`Cannot read the contract ${file}: ${reason}.`, { cause });
  }
  const after = parseContract(await currentText(app, options));
  return (Object.keys(SECTIONS) as (keyof typeof SECTIONS)[]).flatMap((section) =>
    Object.entries(before[section]).flatMap(([key, entry]) => {
      const changes = Object.hasOwn(after[section], key)
        ? breakingChanges(entry, after[section][key])
        : ['it was removed'];
      return [...new Set(changes)].map((change) => `${SECTIONS[section]} ${key}: ${change}`);
    }),
  );
}

async function currentText(app: INestApplicationContext, { server }: McpContractOptions): Promise<string> {
  return serializeContract(contractOf((await serverOf(app, server)).server.catalog));
}

function breakingChanges(before: EntryContract, after: EntryContract): string[] {
  const accepted = new Set([...Object.keys(after.aliases ?? {}), ...Object.keys(after.input.properties ?? {})]);
  const schemas = [
    ...schemaChanges('input', before.input, underFormerNames(after, before.input)),
    ...(before.output && after.output ? schemaChanges('output', before.output, after.output) : []),
  ];
  return [
    ...schemas.map(({ path, change }) => `${path} ${change}`),
    ...Object.keys(before.aliases ?? {}).map(
      (alias) => !accepted.has(alias) && `input.${alias}, an alias, was removed`,
    ),
    ...(after.scopes ?? []).map((scope) => !before.scopes?.includes(scope) && `it now needs the scope ${scope}`),
    before.output && !after.output && 'it no longer declares an output',
    before.anonymous && !after.anonymous && 'it now needs credentials',
    before.task !== 'required' && after.task === 'required' && 'it now runs only as a task',
    before.task && !after.task && 'it no longer runs as a task',
    before.mimeType &&
      before.mimeType !== after.mimeType &&
      `mimeType was ${before.mimeType}, and is ${after.mimeType ?? 'not set'}`,
  ].filter((change) => typeof change === 'string');
}

/** Renames arguments back to their aliases, so that a rename with an alias is not reported as a break. */
function underFormerNames({ input, aliases = {} }: EntryContract, before: JsonSchema): JsonSchema {
  const known = Object.keys(before.properties ?? {});
  const former = new Map(
    Object.entries(aliases).flatMap(([alias, name]) => (known.includes(alias) ? [[name, alias]] : [])),
  );
  if (former.size === 0) return input;
  const rename = (name: string): string => former.get(name) ?? name;
  const properties = Object.entries(input.properties as Fields).map(
    ([name, schema]) => [rename(name), schema] as const,
  );
  return {
    ...input,
    properties: Object.fromEntries(properties),
    required: (input.required as string[] | undefined)?.map(rename),
  };
}
