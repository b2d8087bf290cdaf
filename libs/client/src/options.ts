import type {
  AuthProvider,
  CreateMessageRequestParams,
  CreateMessageResult,
  ElicitRequestParams,
  ElicitResult,
  OAuthClientProvider,
  Root,
} from '@modelcontextprotocol/client';
import type { FactoryProvider, ModuleMetadata } from '@nestjs/common';
import type { Awaitable } from '../../mcp/src/internal';

/** What of an upstream one of the app's own servers offers. In the allow-lists, `*` stands for any text. */
export interface McpMountOptions {
  /** The `name` of the server to mount into, where the app has several. */
  server?: string;
  /** Goes before each name. Default: the upstream's name and `_`. With `docs_`, URIs start with `docs+`. */
  prefix?: string;
  /** The tools to offer, by their upstream names. Default none. */
  tools?: string[];
  /** The resources and templates to offer, by their upstream URIs and URI templates. Default none. */
  resources?: string[];
  /** The prompts to offer, by their upstream names. Default none. */
  prompts?: string[];
  /** Upstream URIs whose updates are passed on to subscribers. */
  watch?: string[];
  /** A caller needs all of these for any of the mounted entries. */
  scopes?: string[];
  /** How long a listing waits for this upstream before it goes on without it. Default 3 seconds. */
  waitMs?: number;
}

/** One server that the app uses: an entry of the usual `mcpServers` JSON. It has a `url` or a `command`. */
export interface McpUpstreamOptions {
  /** `'sse'` selects the HTTP+SSE transport of 2024. `'http'`, `'streamable-http'` and `'stdio'` are implied. */
  type?: string;
  /** Leaves the entry out. */
  disabled?: boolean;

  url?: string;
  headers?: Record<string, string>;
  /** Gives the bearer token for each request. `refused` is true when the upstream has just turned the last one down. */
  token?: (refused: boolean) => Awaitable<string | undefined>;
  /** A provider of the official client, such as its `ClientCredentialsProvider`. */
  authProvider?: AuthProvider | OAuthClientProvider;

  command?: string;
  args?: string[];
  /** Added to the few variables that a child process inherits, such as `PATH` and `HOME`. */
  env?: Record<string, string>;
  cwd?: string;
  /** Where the child's standard error goes. Default `'inherit'`. */
  stderr?: 'inherit' | 'ignore';

  /** Skips the probe for the upstream's era, which starts a command a second time. */
  era?: '2025' | '2026';
  /** The time that a request may take, connecting included, and again the wait for its task. Default 60 seconds. */
  timeoutMs?: number;
  /** The time that each step of opening a connection may take. Default 15 seconds. */
  connectTimeoutMs?: number;
  /** How long a listing is reused when the upstream states no `ttlMs`, as in the 2025 era. Default: not reused. */
  ttlMs?: number;
  /** Further tries for a request that is safe to repeat. Default 3. */
  retries?: number;
  /** The first pause between tries, which then doubles. Default 250 ms. */
  backoffMs?: number;
  /** The longest pause between tries. Default 5 seconds. */
  maxBackoffMs?: number;

  /** Answers the upstream's forms. */
  elicit?: (params: ElicitRequestParams, signal: AbortSignal) => Awaitable<ElicitResult>;
  /** Answers the upstream's requests for a model's message. */
  sample?: (params: CreateMessageRequestParams, signal: AbortSignal) => Awaitable<CreateMessageResult>;
  /** The folders that the upstream is told it may work in. */
  roots?: Root[];

  /** Offers the upstream's entries through one of the app's own servers. */
  mount?: McpMountOptions;
}

/** The options of `McpClientModule.register`. */
export interface McpClientOptions {
  /** The upstreams by name. An entry here is laid over the entry of the same name in `configFile`. */
  mcpServers?: Record<string, McpUpstreamOptions>;
  /** A JSON file with an `mcpServers` object, in which `${NAME}` and `${NAME:-default}` read the environment. */
  configFile?: string;
  /** How the app introduces itself to upstreams. */
  clientInfo?: { name: string; version: string };
}

/** The options of `McpClientModule.registerAsync`. */
export interface McpClientAsyncOptions
  extends Pick<ModuleMetadata, 'imports'>, Pick<FactoryProvider<McpClientOptions>, 'inject' | 'useFactory'> {
  /** The upstreams to inject, since Nest needs their tokens before the factory runs. Mounting needs no name here. */
  names?: string[];
}
