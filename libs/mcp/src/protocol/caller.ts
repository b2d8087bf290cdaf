import type { IncomingHttpHeaders } from 'node:http';

/** The caller: what `auth` verified, or whatever the app's own guard put in `request.user`. */
export interface McpUser {
  id: string;
  scopes?: readonly string[];
  [claim: string]: unknown;
}

/** A caller as the app gives one. An interface has no index signature, and so is no `McpUser`. */
export type GivenUser = McpUser | { id: string; scopes?: readonly string[] };

/** The part that Fastify's and Express's requests share. Cast it to theirs for the rest. */
export interface McpRequest {
  headers: IncomingHttpHeaders;
  method?: string;
  url?: string;
  ip?: string;
  user?: unknown;
}

/** A caller as ownership, scopes and rate limits see them. */
export interface Identity {
  readonly id: string;
  readonly scopes: readonly string[];
}
