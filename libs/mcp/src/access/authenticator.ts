import { createHash, scryptSync, timingSafeEqual } from 'node:crypto';
import { HttpException } from '@nestjs/common';
import type { McpRequest, McpUser } from '../protocol/caller';
import { ErrorCode, Refusal } from '../protocol/errors';
import type { Awaitable } from '../utils/async';
import { AccessTokens } from './access-tokens';
import { logFailure } from '../utils/log-failure';
import type { McpAuth } from './access.options';
import type { AuthorizationHost, AuthorizationServer } from './authorization-server';
import { ProtectedResource } from './protected-resource';

const KINDS = ['bearer', 'apiKey', 'verify', 'oauth'] as const;
const WRONG = 'The credential is not valid';

/** Gives the caller, or why the credential is refused. Throws a `Refusal` when it cannot tell. */
type Verify = (credential: string, request: McpRequest) => Awaitable<McpUser | string>;

/** One of the kinds of `auth`, checked and ready. */
export interface Authenticator {
  readonly kind: (typeof KINDS)[number];
  /** In lower case. */
  readonly header: string;
  readonly verify: Verify;
  readonly resource?: ProtectedResource;
  readonly authorizationServer?: AuthorizationServer;
}

/** Throws on an `auth` that would leave the server open, or shut for everyone. */
export function createAuthenticator(auth: McpAuth, host: AuthorizationHost): Authenticator {
  const kinds =
    typeof auth === 'object' && auth !== null ? [...KINDS, 'authorizationServer'].filter((kind) => kind in auth) : [];
  if (kinds.length !== 1) throw new Error(`auth must have exactly one of ${KINDS.join(', ')}, or be appLogin(…).`);
  if ('bearer' in auth) {
    return { kind: 'bearer', header: 'authorization', verify: secrets('bearer', auth.bearer, auth.scopes) };
  }
  if ('apiKey' in auth) {
    const header = headerOf(auth.header ?? 'x-api-key');
    return { kind: 'apiKey', header, verify: secrets('apiKey', auth.apiKey, auth.scopes) };
  }
  if ('verify' in auth) {
    if (typeof auth.verify !== 'function') throw new Error('auth.verify must be a function.');
    return { kind: 'verify', header: headerOf(auth.header ?? 'authorization'), verify: masked(auth) };
  }
  const scopes = (): string[] => host.scopes();
  if ('authorizationServer' in auth) {
    const resource = new ProtectedResource(auth.authorizationServer, scopes, 'appLogin: ');
    const authorizationServer = auth.authorizationServer.create(host);
    const verify: Verify = (token, request) => authorizationServer.verify(token, request);
    return { kind: 'oauth', header: 'authorization', verify, resource, authorizationServer };
  }
  if (!auth.oauth) throw new Error('auth.oauth must have an issuer and a resource.');
  const resource = new ProtectedResource(auth.oauth, scopes, 'auth.oauth.');
  const tokens = new AccessTokens(auth.oauth);
  return { kind: 'oauth', header: 'authorization', verify: (token) => tokens.verify(token), resource };
}

function headerOf(name: string): string {
  if (!/^[\w-]+$/.test(name)) throw new Error(`auth.header is ${JSON.stringify(name)}, which is no header name.`);
  return name.toLowerCase();
}

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

function secrets(kind: string, given: unknown, scopes: readonly string[] = []): Verify {
  if (typeof scopes !== 'object') throw new Error('auth.scopes must be a list of scopes.');
  const list: unknown[] = Array.isArray(given) && given.length > 0 ? given : [given];
  const known = Array.from(list, (secret) => {
    if (typeof secret !== 'string' || !secret.trim()) {
      throw new Error(`auth.${kind} is undefined or empty. Is its environment variable set?`);
    }
    if (!/^[ -~]+$/.test(secret) || secret !== secret.trim()) {
      throw new Error(`auth.${kind} cannot be sent in a header: use printable ASCII, with no space at either end.`);
    }
    // The id reaches logs and stores, so it is slow to turn back into the secret.
    return { digest: digest(secret), id: `${kind}:${scryptSync(secret, 'mcp caller id', 9).toString('base64url')}` };
  });
  return (credential) => {
    const sent = digest(credential);
    let id: string | undefined;
    for (const secret of known) if (timingSafeEqual(secret.digest, sent)) id = secret.id;
    return id === undefined ? WRONG : { id, scopes: [...scopes] };
  };
}

function masked(auth: Extract<McpAuth, { verify: unknown }>): Verify {
  return async (credential, request) => {
    try {
      const user = await auth.verify(credential, request);
      if (!user) return WRONG;
      if (typeof user !== 'object' || user instanceof Error) throw new Error('It must return { id, scopes? } or null.');
      return user;
    } catch (error) {
      if (error instanceof HttpException && [401, 403].includes(error.getStatus())) return WRONG;
      const reference = logFailure(error, 'auth.verify', credential);
      throw new Refusal(500, ErrorCode.internal, `Internal error (reference ${reference})`, { reference });
    }
  };
}
