import { ForbiddenException } from '@nestjs/common';
import { codeOfStatus, Refusal } from '../protocol/errors';
import type { Fields } from '../utils/objects';
import { quote } from '../utils/text';
import type { McpEntryInfo } from './access.options';
import type { ProtectedResource } from './protected-resource';

/** The characters that RFC 6749 allows in a scope. */
const SCOPE = /^[!#-[\]-~]+$/;

/** Throw it from a guard or a handler to have the client ask its user for these scopes, and then call again. */
export class InsufficientScopeException extends ForbiddenException {
  readonly requiredScopes: readonly string[];

  constructor(requiredScopes: readonly string[], message?: string) {
    if (!isScopeList(requiredScopes)) {
      throw new Error('InsufficientScopeException needs a list of scopes without spaces or quotes, such as ["admin"].');
    }
    message ??= `This needs the scopes: ${requiredScopes.join(' ')}`;
    super({ statusCode: 403, error: 'insufficient_scope', message, requiredScopes });
    this.requiredScopes = requiredScopes;
  }
}

/** Whether a value is a list of one or more scopes. */
export function isScopeList(value: unknown): value is string[] {
  return Array.isArray(value) && value.length > 0 && value.every((one) => typeof one === 'string' && SCOPE.test(one));
}

/** The scopes that a `WWW-Authenticate` header asks for, if it is RFC 6750's `insufficient_scope`. */
export function scopesInChallenge(header: unknown): string[] | undefined {
  if (typeof header !== 'string' || !/\berror="?insufficient_scope\b/.test(header)) return undefined;
  const scopes = /[\s,]scope="([^"]*)"/.exec(header)?.[1].split(' ');
  return isScopeList(scopes) ? scopes : undefined;
}

/** A refusal that a login, or a login with more scopes, can lift. */
export class Challenge extends Refusal {
  /** `meta` holds the challenge again, for a reply that has no header or a client that reads none. Only with OAuth. */
  constructor(
    status: number,
    message: string,
    header: string,
    readonly meta: Fields | undefined,
    data?: Fields,
  ) {
    super(status, codeOfStatus(status), message, meta ? { ...data, _meta: meta } : data, {
      'www-authenticate': header,
    });
  }
}

/** Words the 401s and 403s of one server. */
export class Challenges {
  /** `header` is where the credential goes, and is undefined without `auth`. */
  constructor(
    private readonly header: string | undefined,
    private readonly resource: ProtectedResource | undefined,
  ) {}

  /** For a request without a credential. `needed` are the scopes of the entry that it calls, if it calls one. */
  missing(needed: readonly string[] | undefined): Challenge {
    const { header } = this;
    const how = header === 'authorization' ? 'a Bearer token in the Authorization header' : `the ${header} header`;
    const message = header ? `Authentication is required: send ${how}` : 'Authentication is required';
    return this.make(401, message, { scope: this.scopeOf(needed) });
  }

  /** For a credential that is refused for this reason. */
  invalid(reason: string, needed: readonly string[] | undefined): Challenge {
    return this.make(401, reason, { error: 'invalid_token', error_description: reason, scope: this.scopeOf(needed) });
  }

  /** For a caller who lacks some of `needed`. `advice` is for their client, in the header. */
  insufficient(entry: McpEntryInfo, needed: readonly string[], message?: string, advice?: string): Challenge {
    message ??= `The ${entry.kind} ${quote(entry.name)} needs the scopes: ${needed.join(' ')}`;
    const params = {
      error: 'insufficient_scope',
      ...(advice && { error_description: advice }),
      scope: this.scopeOf(needed),
    };
    return this.make(403, message, params, { requiredScopes: needed });
  }

  private scopeOf(needed: readonly string[] | undefined): string | undefined {
    const { resource } = this;
    return (needed ? (resource?.qualify(needed) ?? needed) : resource?.scopes())?.join(' ');
  }

  private make(status: number, message: string, params: Record<string, string | undefined>, data?: Fields): Challenge {
    // ChatGPT passes over a challenge that lacks an error or its description.
    const described = { error: 'insufficient_scope', error_description: message, ...params };
    const meta = this.resource && { 'mcp/www_authenticate': [this.format(described)] };
    return new Challenge(status, message, this.format(params), meta, data);
  }

  private format(params: Record<string, string | undefined>): string {
    const { header = 'authorization' } = this;
    const metadata = this.resource?.metadataUrl;
    const all = {
      ...(metadata ? {} : { realm: 'mcp' }),
      ...(header === 'authorization' ? {} : { header }),
      ...params,
      resource_metadata: metadata,
    };
    const list = Object.entries(all)
      .filter(([, value]) => value)
      .map(([name, value]) => `${name}="${value!.replaceAll('"', "'").replace(/[^ -~]|\\/g, '?')}"`);
    return `${header === 'authorization' ? 'Bearer' : 'ApiKey'} ${list.join(', ')}`;
  }
}
