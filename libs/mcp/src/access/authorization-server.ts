import type { AbstractHttpAdapter } from '@nestjs/core';
import type { BackendState } from '../backend/backend';
import type { McpRequest, McpUser } from '../protocol/caller';
import type { Awaitable } from '../utils/async';

/** What an authorization server is told of the MCP server that it issues tokens for. */
export interface AuthorizationHost {
  /** The name with which the MCP server introduces itself. */
  readonly name: string;
  /** The same on every replica of one server, and different between servers. */
  readonly namespace: string;
  /** The `secret` option. The first seals and all open. Empty when it is not set. */
  readonly secrets: readonly string[];
  /** Whether other processes see the backend's state. */
  readonly shared: boolean;
  /** The scopes that the server's entries declare now. They are known from `open` on. */
  scopes(): string[];
  /** These scopes together with all that `impliedScopes` derives from them. */
  widen(scopes: readonly string[]): readonly string[];
}

/** A client that a user has connected, with all that they have allowed it. */
export interface McpGrant {
  /** For `McpGrants.revoke`. It is safe in a URL. */
  readonly id: string;
  /** What handlers see as `ctx.user.client_id`. */
  readonly clientId: string;
  /** The client chose it, so escape it in a page. */
  readonly clientName: string;
  /** The host that the consent page showed. */
  readonly redirectHost: string;
  readonly scopes: readonly string[];
  readonly createdAt: Date;
  /** When the client last refreshed its token. */
  readonly renewedAt: Date;
}

/** What `McpGrants` asks of an authorization server. */
export interface Grants {
  list(userId: string): Promise<McpGrant[]>;
  revoke(userId: string, id: string): Promise<boolean>;
  revokeAll(userId: string): Promise<void>;
}

/** An authorization server that runs inside one app. */
export interface AuthorizationServer {
  /** Ready from `open` on. */
  readonly grants: Grants;
  /**
   * Adds its routes, before Nest registers the app's middleware and routes. `endpointPaths` are the paths of the MCP
   * endpoint, with the global prefix. It is not called in an app that serves no HTTP.
   */
  mount(adapter: AbstractHttpAdapter, endpointPaths: readonly string[]): void;
  /** Starts it, once the backend is open and Nest has registered the app's middleware and routes. */
  open(state: BackendState): Awaitable<void>;
  /** Gives the caller with their `client_id`, or why the token is refused. Throws a `Refusal` when it cannot tell. */
  verify(token: string, request: McpRequest): Promise<McpUser | string>;
  /** Whether the grant of a caller that `verify` gave has ended since. It is asked while they hold a stream open. */
  isRevoked(user: McpUser): Promise<boolean>;
  /**
   * Is told that such a caller is challenged for these scopes, and may give the challenge's `error_description`. Some
   * clients give up when they get the same challenge twice, and go on when it differs.
   */
  noteChallenge(user: McpUser, needed: readonly string[]): string | undefined;
}

/** An authorization server for the `auth` option. `appLogin()` makes one. */
export interface McpAuthorizationServer {
  /** Its issuer identifier, which the resource's metadata names. */
  readonly issuer: string;
  /** The public URL of the MCP endpoint. */
  readonly resource: string;
  /** The scopes that a client asks for at its first login. Default: all that the server declares. */
  readonly scopesSupported?: readonly string[];
  /** Also serve the resource's metadata at the host's root well-known URL. */
  readonly metadataAtRoot?: boolean;
  /** @internal */
  create(host: AuthorizationHost): AuthorizationServer;
}
