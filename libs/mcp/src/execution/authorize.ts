import type { ServerResponse } from 'node:http';
import { HttpException } from '@nestjs/common';
import type { Access } from '../access/access';
import { InsufficientScopeException, scopesInChallenge } from '../access/challenges';
import type { Call } from '../call/call';
import type { Entry } from '../catalog/entries';
import { outsideEndpointInterceptors } from '../enhancers/endpoint-context';
import { responseOf } from '../enhancers/stand-in-response';

/** Throws unless the caller has an entry's scopes and passes the app's guards. */
export async function authorize(access: Access, entry: Entry, call: Call): Promise<void> {
  if (entry.handler.guarded) await outsideEndpointInterceptors(call, () => runGuards(access, entry, call));
  requireScopes(access, entry, call);
}

/** Rejects when one of the app's guards refuses. */
export async function runGuards(access: Access, entry: Entry, call: Call): Promise<void> {
  // Without `auth`, a guard may be what identifies the caller, so the scopes can only be checked after it.
  if (call.user || access.authenticates) requireScopes(access, entry, call);
  try {
    await entry.handler.guard(call);
  } catch (error) {
    throw challengeOr(error, access, entry, call);
  }
}

/** Throws the 401 or 403 for a caller who lacks an entry's scopes. */
export function requireScopes(access: Access, entry: Entry, call: Call): void {
  call.scopes = entry.scopes;
  access.require(entry, call.user, call.local);
}

/** The challenge that the app's error stands for, or else that error. Nobody can log in on stdio or in a worker. */
export function challengeOr(error: unknown, access: Access, entry: Entry, call: Call): unknown {
  if (call.local || call.task) return error;
  const meant = access.resource ? withScopesOfHeader(error, call) : error;
  return access.challengeFor(meant, entry, call.user) ?? error;
}

/** A guard that was written for routes asks for scopes with a header on the response, and a 403. */
function withScopesOfHeader(error: unknown, { exchange }: Call): unknown {
  if (!(error instanceof HttpException) || error.getStatus() !== 403) return error;
  const response = responseOf(exchange) as Pick<ServerResponse, 'getHeader'>;
  const scopes = scopesInChallenge(response.getHeader('www-authenticate'));
  return scopes ? new InsufficientScopeException(scopes, error.message) : error;
}
