import type { GivenUser, McpRequest, McpUser } from '../protocol/caller';
import type { Awaitable } from '../utils/async';
import type { Fields } from '../utils/objects';
import type { McpAuthorizationServer } from './authorization-server';

/** An OAuth 2.1 resource server that takes JWT access tokens from one issuer. */
export interface McpOAuth {
  /** The authorization server, exactly as its tokens spell `iss`. */
  issuer: string;
  /** The public URL of the MCP endpoint, such as `https://shop.example/mcp`. */
  resource: string;
  /** Where the signing keys are. Default: what the issuer's metadata says. */
  jwksUri?: string;
  /** The `aud` to accept, for an issuer that does not put `resource` there. */
  audience?: string;
  /** The only clients to accept. Their tokens may lack `aud`, as those of Cognito do. Default: every client. */
  clientIds?: readonly string[];
  /** What the issuer puts before each scope, such as `api://shop/`. Entries declare their scopes without it. */
  scopePrefix?: string;
  /** Where a token's scopes are. The first claim that it has counts. Default `['scope', 'scp']`. */
  scopeClaims?: readonly string[];
  /** The signature algorithms to accept. Default: every asymmetric one. */
  algorithms?: readonly string[];
  /** The scopes that a client asks for at its first login. Default: all that the server declares. */
  scopesSupported?: readonly string[];
  /** Also serve the metadata at the host's root well-known URL, which speaks for the whole host. */
  metadataAtRoot?: boolean;
}

/** How callers prove who they are. A secret may be `process.env.X` as it is: the boot stops when that is unset. */
export type McpAuth =
  | {
      /** The token, or several during a rotation. */
      bearer: string | undefined | readonly (string | undefined)[];
      /** What the token grants. Default: no scope. */
      scopes?: readonly string[];
    }
  | {
      /** The key, or several during a rotation. */
      apiKey: string | undefined | readonly (string | undefined)[];
      /** Default `x-api-key`. */
      header?: string;
      /** What the key grants. Default: no scope. */
      scopes?: readonly string[];
    }
  | {
      /** Gives the caller, or null for a wrong credential. */
      verify(credential: string, request: McpRequest): Awaitable<GivenUser | null | undefined>;
      /** Where the credential is. Default: the bearer token in `Authorization`. */
      header?: string;
    }
  | { oauth: McpOAuth }
  | { authorizationServer: McpAuthorizationServer };

/** An allowance with a counter of its own, or false for none. `windowMs` defaults to the general one. */
type RateOverride = { limit: number; windowMs?: number } | false;

/** How many requests each caller may make in a window. The most specific rule alone counts a request. */
export interface McpRateLimit {
  limit: number;
  windowMs: number;
  /** By method, such as `resources/read`. */
  methods?: Record<string, RateOverride>;
  /** By tool name. */
  tools?: Record<string, RateOverride>;
  /** After so many wrong credentials, an address gets 429 for the rest of the window, whatever it sends. */
  lockout?: RateOverride;
}

/** What access rules know of a tool, resource, prompt or custom method. */
export interface McpEntryInfo {
  kind: 'tool' | 'resource' | 'prompt' | 'method';
  name: string;
  scopes: readonly string[];
  anonymous: boolean;
  meta?: Fields;
}

/** Who may reach a server, and how often. */
export interface AccessOptions {
  auth?: McpAuth;
  /**
   * The headers by which a route's own guards know the caller of a route tool. With it, the client's credential,
   * cookies and custom headers do not reach the route. It is not called for an anonymous caller.
   */
  routeHeaders?(user: McpUser, request: McpRequest): Awaitable<Record<string, string | string[] | undefined>>;
  /** Browser origins to accept besides localhost, such as `https://app.example`; `*` accepts all. */
  allowedOrigins?: string[];
  /** The only `Host` values to accept. One without a port matches every port. Default: any host. */
  allowedHosts?: string[];
  rateLimit?: McpRateLimit;
  /** Reads the id and scopes of the app's own user object, where the usual property names do not fit. */
  identify?(user: unknown): { id: string; scopes?: readonly string[] };
  /** The narrower scopes that a broad one grants, such as `{ admin: ['orders:write'] }`. Transitive. */
  impliedScopes?: Record<string, readonly string[]>;
  /** Keeps what the caller may not use in lists, so that a client can try it and be asked for more scopes. */
  listForbidden?: boolean;
  /** False hides an entry from this caller: it is not listed, and is unknown when asked for. */
  visible?(entry: McpEntryInfo, user: McpUser | undefined, request: McpRequest): boolean;
}
