import { createHash } from 'node:crypto';
import { decodeJwt, decodeProtectedHeader, errors, jwtVerify, type JWTPayload, type JWTVerifyOptions } from 'jose';
import { Refusal } from '../protocol/errors';
import { isText } from '../utils/text';
import type { McpOAuth } from './access.options';
import type { McpUser } from '../protocol/caller';
import { isScopeList } from './challenges';
import { firstScopes } from './identities';
import { IssuerKeys } from './issuer-keys';
import { clientIdOf } from './ownership';
import { urlOf } from './protected-resource';
import { canonicalAudience, claimAt, isOtherToken } from './token-claims';

const ASYMMETRIC = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
  'Ed25519',
];
/** For an issuer whose clock is ahead of ours. Expiry gets no such grace. */
const CLOCK_SKEW_S = 30;
const MAX_KNOWN_TOKENS = 10_000;
const EXPIRED = 'The token has expired';

/** Its message tells the client why a token is refused. */
class WrongToken extends Error {}

/** Checks the JWT access tokens of an outside issuer. */
export class AccessTokens {
  private readonly keys: IssuerKeys;
  private readonly checks: JWTVerifyOptions;
  private readonly audiences: string[];
  /** The hashes of tokens that passed, by the keys of that time, so that none outlasts a withdrawn key. */
  private readonly known = new WeakMap<object, Set<string>>();

  constructor(private readonly options: McpOAuth) {
    const { issuer, jwksUri, audience, clientIds, scopeClaims, scopePrefix, algorithms = ASYMMETRIC } = options;
    if (jwksUri !== undefined) urlOf('auth.oauth.jwksUri', jwksUri);
    if (audience !== undefined && !audience) throw new Error('auth.oauth.audience is empty.');
    if (algorithms.length === 0 || algorithms.some((name) => !ASYMMETRIC.includes(name))) {
      throw new Error(`auth.oauth.algorithms must be some of ${ASYMMETRIC.join(', ')}.`);
    }
    for (const [name, list] of Object.entries({ clientIds, scopeClaims })) {
      if (list === undefined || (Array.isArray(list) && list.length > 0 && list.every(isText))) continue;
      throw new Error(`auth.oauth.${name} must be a list of one or more strings that are not empty.`);
    }
    if (scopePrefix !== undefined && !isScopeList([scopePrefix])) {
      throw new Error('auth.oauth.scopePrefix must be text without spaces or quotes, such as "api://shop/".');
    }
    // Clients send the resource as `URL` spells it, which leaves out a default port.
    const audiences = audience === undefined ? [options.resource, new URL(options.resource).href] : [audience].flat();
    this.audiences = audiences.map(canonicalAudience);
    this.keys = new IssuerKeys(issuer, jwksUri);
    this.checks = {
      issuer,
      algorithms: [...algorithms],
      requiredClaims: ['exp'],
      clockTolerance: CLOCK_SKEW_S,
    };
  }

  /** The caller, or why the token is refused. */
  async verify(token: string): Promise<McpUser | string> {
    let claims: JWTPayload;
    try {
      claims = await this.claimsOf(token);
    } catch (error) {
      if (error instanceof Refusal) throw error;
      if (error instanceof WrongToken) return error.message;
      if (error instanceof errors.JWTExpired) return EXPIRED;
      if (error instanceof errors.JWTClaimValidationFailed) return `The token's ${error.claim} claim is not accepted`;
      return 'The token is not valid';
    }
    if (claims.exp! * 1000 <= Date.now()) return EXPIRED;
    const id = claims.sub ?? claims.client_id;
    if (typeof id !== 'string' || !id) return 'The token names no subject';
    return Object.assign(claims, { id, scopes: this.scopesOf(claims) });
  }

  private scopesOf(claims: JWTPayload): readonly string[] {
    const { scopeClaims = ['scope', 'scp'], scopePrefix } = this.options;
    const scopes = firstScopes(scopeClaims.map((name) => claimAt(claims, name)));
    if (!scopePrefix) return scopes;
    return scopes.map((scope) => (scope.startsWith(scopePrefix) ? scope.slice(scopePrefix.length) : scope));
  }

  /** Throws unless a token that the issuer has signed is a bearer access token for this server. */
  private checkPurpose(token: string, claims: JWTPayload): void {
    const { clientIds } = this.options;
    if (isOtherToken(decodeProtectedHeader(token).typ, claims)) {
      throw new WrongToken('The token is no access token. An ID token or a refresh token is not accepted');
    }
    if (clientIds && !clientIds.includes(clientIdOf(claims) ?? '')) {
      throw new WrongToken("The token's client is not accepted (auth.oauth.clientIds)");
    }
    const isOurs = (aud: unknown): boolean => isText(aud) && this.audiences.includes(canonicalAudience(aud));
    if (claims.aud === undefined ? !clientIds : ![claims.aud].flat().some(isOurs)) {
      throw new WrongToken("The token's aud claim is not accepted");
    }
    if (claims.cnf !== undefined)
      throw new WrongToken('The token is bound to a key, and only bearer tokens are accepted');
  }

  /** A signature costs twice the rest of a call. Of the checks only `exp` can come to fail, and `verify` repeats that. */
  private async claimsOf(token: string): Promise<JWTPayload> {
    const { current } = this.keys;
    const known = current && (this.known.get(current) ?? this.known.set(current, new Set()).get(current));
    const hash = createHash('sha256').update(token).digest('base64');
    // Decoded anew, since a handler may change its `ctx.user`.
    if (known?.has(hash)) return decodeJwt(token);
    const claims = await this.checkThroughRotation(token);
    this.checkPurpose(token, claims);
    if (known && known.size >= MAX_KNOWN_TOKENS) known.clear();
    known?.add(hash);
    return claims;
  }

  private async checkThroughRotation(token: string): Promise<JWTPayload> {
    try {
      return await this.check(token);
    } catch (error) {
      // Where tokens name no key, a signature that fails is the only sign of a rotation.
      if (!(error instanceof errors.JWSSignatureVerificationFailed) || decodeProtectedHeader(token).kid) throw error;
      await this.keys.refresh();
      return this.check(token);
    }
  }

  private async check(token: string): Promise<JWTPayload> {
    try {
      return (await jwtVerify(token, this.keys.find, this.checks)).payload;
    } catch (error) {
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      // A token without a key id, while the issuer publishes both the old key and the new.
      for await (const key of error) {
        try {
          return (await jwtVerify(token, key, this.checks)).payload;
        } catch (failure) {
          if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
        }
      }
      throw new errors.JWSSignatureVerificationFailed();
    }
  }
}
