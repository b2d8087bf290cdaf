import { Challenge } from '../access/challenges';
import type { Call } from '../call/call';
import type { Entry } from '../catalog/entries';
import type { Listed } from '../catalog/paging';
import { errorResult } from '../results/render';
import type { Fields } from '../utils/objects';
import type { Server } from './method';

/** How ChatGPT names itself, both as a client and in `User-Agent`. */
const NAME = /^openai-mcp\b/i;

/**
 * Whether a call is ChatGPT's, to a server with OAuth. It asks its user for more scopes only if the tool lists
 * `securitySchemes` and the challenge comes in the tool's result, whereas other clients need the 401 or 403.
 */
export function needsChallengeInResult({ access }: Server, { client, exchange }: Call): boolean {
  if (!access.resource) return false;
  return NAME.test(client.info?.name ?? '') || NAME.test(exchange.request.headers['user-agent'] ?? '');
}

/** The tool's result that carries a challenge. Any other error is thrown again. */
export function challengeResult(error: unknown): Fields {
  if (!(error instanceof Challenge)) throw error;
  return { ...errorResult(error.message), _meta: error.meta };
}

/** A tool's line in the list, with the login that it needs. OpenAI asks for the copy in `_meta`, for older clients. */
export function withSecuritySchemes({ access }: Server, tool: Entry): Listed {
  const oauth = { type: 'oauth2', scopes: access.resource!.qualify(tool.scopes) };
  const { _meta } = tool.listing as { _meta?: Fields };
  const securitySchemes =
    _meta?.securitySchemes ?? (tool.anonymous && tool.scopes.length === 0 ? [{ type: 'noauth' }, oauth] : [oauth]);
  return { key: tool.key, listing: { ...tool.listing, securitySchemes, _meta: { ..._meta, securitySchemes } } };
}
