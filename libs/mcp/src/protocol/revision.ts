import { defined, type Fields, isFields } from '../utils/objects';
import { quote } from '../utils/text';
import { ErrorCode, McpError, missingCapability } from './errors';
import { formWithoutLists } from './form-without-lists';
import { withLooseTuples } from './loose-tuples';
import type { ClientCapabilities, ContentBlock, ToolResult } from './types';

/** The keys that the protocol keeps in `_meta`. */
export const Meta = {
  version: 'io.modelcontextprotocol/protocolVersion',
  clientInfo: 'io.modelcontextprotocol/clientInfo',
  capabilities: 'io.modelcontextprotocol/clientCapabilities',
  logLevel: 'io.modelcontextprotocol/logLevel',
  serverInfo: 'io.modelcontextprotocol/serverInfo',
  subscription: 'io.modelcontextprotocol/subscriptionId',
  relatedTask: 'io.modelcontextprotocol/related-task',
} as const;

/** The `_meta` member of a result without the protocol's own keys, which speak of one exchange alone. */
export function ownMeta(meta: unknown): { _meta?: Fields } {
  const entries = Object.entries(meta ?? {}).filter(([key]) => !key.startsWith('io.modelcontextprotocol/'));
  return entries.length > 0 ? { _meta: Object.fromEntries(entries) } : {};
}

/** The extensions that this server knows. */
export const Extension = {
  tasks: 'io.modelcontextprotocol/tasks',
  ui: 'io.modelcontextprotocol/ui',
  skills: 'io.modelcontextprotocol/skills',
} as const;

/** The revision that introduced each field of a listing or of `serverInfo`. */
const FIELD_SINCE: Record<string, string | undefined> = {
  title: '2025-06-18',
  outputSchema: '2025-06-18',
  _meta: '2025-06-18',
  icons: '2025-11-25',
  execution: '2025-11-25',
};

const STATUS_OF_CODE = new Map<number, number>([
  [ErrorCode.methodNotFound, 404],
  [ErrorCode.headerMismatch, 400],
  [ErrorCode.missingCapability, 400],
  [ErrorCode.unsupportedVersion, 400],
]);

/** All that differs between revisions of the protocol. Nothing else compares version strings. */
export class Revision {
  /** No handshake and no session: each request says who sends it, and questions take a round trip of their own. */
  readonly stateless: boolean;
  readonly batches: boolean;
  /** A stream begins with an event that has an id and no data. */
  readonly primesStreams: boolean;
  /** Whether tasks are part of the core protocol, or an extension. */
  readonly tasks: 'core' | 'extension' | undefined;
  /** An error that answers no known request has no `id`, where JSON-RPC has null. */
  readonly omitsId: boolean;
  /** Whether the entries of a list have their `_meta`. */
  readonly listsMeta: boolean;
  private readonly hasStructuredContent: boolean;

  constructor(readonly version: string) {
    this.stateless = this.since('2026-07-28');
    this.batches = !this.since('2025-06-18');
    this.hasStructuredContent = this.since('2025-06-18');
    this.primesStreams = this.since('2025-11-25') && !this.stateless;
    this.tasks = this.stateless ? 'extension' : this.primesStreams ? 'core' : undefined;
    this.omitsId = this.since('2025-11-25');
    this.listsMeta = this.since(FIELD_SINCE._meta!);
  }

  /** The HTTP status of an error response. */
  statusOf(code: number): number {
    return (this.stateless && STATUS_OF_CODE.get(code)) || 200;
  }

  /** An error with a code that this revision allows. 2026-07-28 retired two codes, and reserves those from -32020 down. */
  error(error: McpError): McpError {
    const { code, message, data } = error;
    if (!this.stateless) return error;
    if (code === ErrorCode.resourceNotFound) return new McpError(ErrorCode.invalidParams, message, data);
    const reserved = code >= -32099 && code < ErrorCode.unsupportedVersion;
    return reserved ? new McpError(ErrorCode.internal, message, data) : error;
  }

  /** The error for a URI that leads to no resource. Each era has its own code for it. */
  resourceNotFound(uri: string, message = `Resource not found: ${quote(uri)}`): McpError {
    return new McpError(this.stateless ? ErrorCode.invalidParams : ErrorCode.resourceNotFound, message, { uri });
  }

  /** A listing, or the server's description, with only what this revision's clients understand. */
  listing(listing: object): Fields {
    const fields = Object.entries(listing).filter(([key]) => this.since(FIELD_SINCE[key] ?? ''));
    const shown: Fields = Object.fromEntries(fields);
    if ('inputSchema' in shown && !this.since('2025-03-26')) delete shown.annotations;
    if (Array.isArray(shown.arguments)) shown.arguments = shown.arguments.map((one: object) => this.listing(one));
    if (this.tasks !== 'core') delete shown.execution;
    if (this.stateless) return shown;
    if ((shown.outputSchema as Fields | undefined)?.type !== 'object') delete shown.outputSchema;
    if (shown.outputSchema) shown.outputSchema = withLooseTuples(shown.outputSchema as Fields);
    for (const key of ['inputSchema', 'outputSchema'])
      if (shown[key]) shown[key] = withoutBooleanSchemas(shown[key] as Fields);
    return shown;
  }

  /** A tool's result. Where structured content cannot go, its text form stands in for it. */
  toolResult(result: ToolResult): ToolResult {
    const { structuredContent } = result;
    if (
      this.stateless ||
      (this.hasStructuredContent && (structuredContent === undefined || isFields(structuredContent)))
    ) {
      return result;
    }
    const content = result.content?.map((block) => this.block(block)) ?? [];
    const text = JSON.stringify(structuredContent) as string | undefined;
    if (text && !content.some((block) => block.type === 'text' && block.text === text)) {
      content.push({ type: 'text', text });
    }
    return { ...result, content, structuredContent: undefined };
  }

  /** A block of content, or the nearest thing to it that this revision has. */
  block(block: ContentBlock): ContentBlock {
    if (this.hasStructuredContent) return block;
    const { annotations } = block;
    if (block.type === 'resource_link') return { type: 'text', text: `${block.name}: ${block.uri}`, annotations };
    if (block.type !== 'audio' || this.since('2025-03-26')) return block;
    const resource = { uri: 'attachment:audio', mimeType: block.mimeType, blob: block.data };
    return { type: 'resource', resource, annotations };
  }

  /** The parameters of an elicitation. `newId` makes the id that a URL question has under 2025-11-25. */
  elicitation(params: Fields, newId: () => string): Fields {
    if (this.stateless) return defined({ ...params, elicitationId: undefined });
    if (params.mode === 'url') return { ...params, elicitationId: params.elicitationId ?? newId() };
    if (this.since('2025-11-25')) return params;
    return defined({ ...params, mode: undefined, requestedSchema: formWithoutLists(params.requestedSchema as Fields) });
  }

  /** The parameters of a sampling request. Throws -32021 for audio where the revision has none. */
  sampling(params: Fields, capabilities: ClientCapabilities): Fields {
    if (this.since('2025-11-25')) {
      // A client may ignore `includeContext`, so leaving it out changes nothing that a handler could rely on.
      const allowed = capabilities.sampling?.context || params.includeContext === 'none';
      return allowed ? params : defined({ ...params, includeContext: undefined });
    }
    // Earlier revisions have one block in a message, so a list of blocks becomes several messages.
    const split = (message: Fields): Fields[] => [message.content].flat().map((content) => ({ ...message, content }));
    const messages = (params.messages as Fields[]).flatMap(split);
    if (!this.since('2025-03-26') && messages.some(({ content }) => (content as Fields).type === 'audio')) {
      throw missingCapability('audio in sampling, which came with revision 2025-03-26', { sampling: {} });
    }
    return { ...params, messages };
  }

  private since(version: string): boolean {
    return this.version >= version;
  }
}

/** Before 2026 a property's schema must be an object, and one `true` makes a client refuse the whole list. */
function withoutBooleanSchemas(schema: Fields): Fields {
  const properties = Object.entries(schema.properties ?? {});
  if (properties.every(([, value]) => isFields(value))) return schema;
  const objectOf = (value: unknown): unknown => (isFields(value) ? value : value ? {} : { not: {} });
  return { ...schema, properties: Object.fromEntries(properties.map(([name, value]) => [name, objectOf(value)])) };
}

/** The revisions that are served, newest first. */
export const REVISIONS: ReadonlyMap<string, Revision> = new Map(
  ['2026-07-28', '2025-11-25', '2025-06-18', '2025-03-26', '2024-11-05'].map((name) => [name, new Revision(name)]),
);

/** The newest revision that has a handshake. */
export const LAST_WITH_HANDSHAKE = REVISIONS.get('2025-11-25')!;

/** The revision of that name, if it has a handshake. */
export function withHandshake(version: unknown): Revision | undefined {
  const revision = REVISIONS.get(version as string);
  return revision?.stateless ? undefined : revision;
}
