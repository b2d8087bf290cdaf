import type { IncomingMessage, ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { McpOAuth } from './access.options';
import { isSecure } from './issuer-keys';
import { serveOpen } from './serve-open';

const WELL_KNOWN = '/.well-known/oauth-protected-resource';
/** These belong to the issuer, and so never take a resource's prefix. */
const OPENID_SCOPES = ['openid', 'profile', 'email', 'address', 'phone', 'offline_access'];
const CORS = {
  'access-control-allow-origin': '*',
  'access-control-allow-headers': '*',
  'access-control-allow-methods': 'GET',
};

/** The options that say where a client gets a token, and for what. */
type ResourceOptions = Pick<McpOAuth, 'issuer' | 'resource' | 'scopesSupported' | 'scopePrefix' | 'metadataAtRoot'>;

/** Tells clients where to get an access token and which scopes to ask for, as RFC 9728 describes. */
export class ProtectedResource {
  readonly metadataUrl: string;
  private readonly metadataPath: string;

  /** `prefix` is what the names of the options begin with in an error. */
  constructor(
    private readonly options: ResourceOptions,
    private readonly declaredScopes: () => string[],
    prefix: string,
  ) {
    const resource = urlOf(`${prefix}resource`, options.resource);
    if (!isSecure(urlOf(`${prefix}issuer`, options.issuer))) {
      throw new Error(`${prefix}issuer must be https, unless it is localhost.`);
    }
    this.metadataPath = WELL_KNOWN + resource.pathname.replace(/\/$/, '');
    this.metadataUrl = resource.origin + this.metadataPath;
  }

  /** The scopes to ask for at a first login. */
  scopes(): string[] {
    const scopes = this.options.scopesSupported ?? this.declaredScopes();
    return this.qualify(scopes.filter((scope) => scope !== 'offline_access'));
  }

  /** Scopes as a client must ask the issuer for them. */
  qualify(scopes: readonly string[]): string[] {
    const { scopePrefix = '' } = this.options;
    const isWhole = (scope: string): boolean =>
      scope.startsWith(scopePrefix) || scope.includes('://') || OPENID_SCOPES.includes(scope);
    return scopes.map((scope) => (isWhole(scope) ? scope : scopePrefix + scope));
  }

  /** Serves the metadata. */
  mount(adapter: AbstractHttpAdapter): void {
    for (const path of new Set([this.metadataPath, ...(this.options.metadataAtRoot ? [WELL_KNOWN] : [])])) {
      serveOpen(adapter, path, (request, response) => this.answer(request, response));
    }
  }

  private answer({ method }: IncomingMessage, response: ServerResponse): void {
    if (method === 'GET' || method === 'HEAD') {
      response.writeHead(200, { ...CORS, 'content-type': 'application/json; charset=utf-8' });
      response.end(JSON.stringify(this.metadata()));
    } else {
      response.writeHead(method === 'OPTIONS' ? 204 : 405, { ...CORS, allow: 'GET, HEAD, OPTIONS' });
      response.end();
    }
  }

  private metadata(): object {
    const scopes = this.scopes();
    return {
      resource: this.options.resource,
      authorization_servers: [this.options.issuer],
      bearer_methods_supported: ['header'],
      ...(scopes.length > 0 && { scopes_supported: scopes }),
    };
  }
}

/** Throws unless an option holds an http(s) URL. */
export function urlOf(option: string, value: string): URL {
  if (typeof value !== 'string' || !/^https?:\/\/[^\s#]+$/i.test(value) || !URL.canParse(value)) {
    throw new Error(`${option} must be an http(s) URL without a fragment, but is ${JSON.stringify(value)}.`);
  }
  return new URL(value);
}
