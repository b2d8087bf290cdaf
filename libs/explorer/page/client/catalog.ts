import { EXPLORER_META, type ExplorerDetails, type ExplorerFinding } from '../../../mcp/src/protocol/explorer-details';
import type {
  Implementation,
  PromptListing,
  ResourceListing,
  TemplateListing,
  ToolListing,
} from '../../../mcp/src/protocol/types';
import type { Fields } from '../json';
import type { Connection } from './connection';

export const KINDS = ['tools', 'resources', 'prompts'] as const;
export type Kind = (typeof KINDS)[number];

type Listing = Pick<ToolListing, 'name'> &
  Partial<ToolListing & Omit<ResourceListing & TemplateListing, 'annotations'> & PromptListing>;

/** A tool, resource, resource template or prompt. */
export interface Entry {
  /** Names it in the page's URL. */
  id: string;
  kind: Kind;
  /** Its name, URI or URI template. */
  key: string;
  /** Exactly what any other client is sent. */
  listing: Listing;
  details: ExplorerDetails;
}

/** All that the server shows to this caller. */
export interface Catalog {
  info: Implementation;
  instructions: string | undefined;
  entries: Entry[];
  findings: ExplorerFinding[];
}

interface Discovery {
  capabilities: Fields;
  instructions?: string;
  _meta: { 'io.modelcontextprotocol/serverInfo': Implementation };
}

const LISTS = [
  { kind: 'tools', method: 'tools/list', member: 'tools' },
  { kind: 'resources', method: 'resources/templates/list', member: 'resourceTemplates' },
  { kind: 'resources', method: 'resources/list', member: 'resources' },
  { kind: 'prompts', method: 'prompts/list', member: 'prompts' },
] as const;

export async function loadCatalog(connection: Connection, signal: AbortSignal): Promise<Catalog> {
  const { capabilities, instructions, _meta } = await connection.request<Discovery>('server/discover', {}, { signal });
  const offered = LISTS.filter(({ kind }) => capabilities[kind]);
  const lists = await Promise.all(offered.map((list) => loadList(connection, list, signal)));
  return {
    info: _meta['io.modelcontextprotocol/serverInfo'],
    instructions,
    entries: lists.flatMap(({ entries }) => entries),
    findings: lists.flatMap(({ findings }) => findings),
  };
}

/** How the page's URL names an entry. */
export function idOf(kind: Kind, key: string): string {
  return new URLSearchParams({ [kind]: key }).toString();
}

async function loadList(
  connection: Connection,
  list: (typeof LISTS)[number],
  signal: AbortSignal,
): Promise<Pick<Catalog, 'entries' | 'findings'>> {
  const entries: Entry[] = [];
  let findings: ExplorerFinding[] = [];
  let cursor: unknown;
  do {
    const page = await connection.request(list.method, { cursor, _meta: { [EXPLORER_META]: true } }, { signal });
    for (const listed of page[list.member] as Listing[]) entries.push(entryOf(list.kind, listed));
    findings = (page[EXPLORER_META] as ExplorerFinding[] | undefined) ?? findings;
    cursor = page.nextCursor;
  } while (cursor);
  return { entries, findings };
}

function entryOf(kind: Kind, { _meta, ...listed }: Listing): Entry {
  const { [EXPLORER_META]: details = {}, ...others } = _meta ?? {};
  const listing = Object.keys(others).length > 0 ? { ...listed, _meta: others } : listed;
  const key = listed.uri ?? listed.uriTemplate ?? listed.name;
  return { id: idOf(kind, key), kind, key, listing, details: details as ExplorerDetails };
}
