import type { JWTPayload } from 'jose';
import { type Fields, isFields } from '../utils/objects';

/** What issuers call the tokens that are no access tokens, in the `typ` header or in one of `KIND_CLAIMS`. */
const OTHER_KIND =
  /^(?:application\/)?(?:(?:serialized-)?id|refresh|offline|logout|secevent|oauth-id-jag)(?:[_-]?token)?(?:\+jwt)?$/i;
const ACCESS_KIND = /^(?:application\/)?(?:at\+jwt|bearer|access(?:[_-]?token)?)$/i;
const KIND_CLAIMS = ['typ', 'token_use', 'token_type', 'tokenName'];
const ID_TOKEN_HASHES = ['at_hash', 'c_hash', 's_hash'];

/** Whether a token shows that it is an ID token, or another kind that grants no access. */
export function isOtherToken(headerType: string | undefined, claims: JWTPayload): boolean {
  const kinds = [headerType, ...KIND_CLAIMS.map((name) => claims[name])].filter((kind) => typeof kind === 'string');
  if (kinds.some((kind) => OTHER_KIND.test(kind))) return true;
  if (kinds.some((kind) => ACCESS_KIND.test(kind))) return false;
  if (ID_TOKEN_HASHES.some((name) => name in claims)) return true;
  if ('scope' in claims || 'scp' in claims) return false;
  // A logout token has `events`.
  if ('nonce' in claims || isFields(claims.events)) return true;
  // Entra's ID tokens need not have a nonce. They name a tenant, and unlike its access tokens no client.
  return 'tid' in claims && 'ver' in claims && !['azp', 'appid', 'idtyp'].some((name) => name in claims);
}

/** An audience with its scheme and host in lower case, and without the slash after a bare host. */
export function canonicalAudience(audience: string): string {
  const [, origin, rest] = /^([a-z][a-z\d+.-]*:\/\/[^/?#]*)(.*)$/is.exec(audience) ?? [];
  if (origin === undefined) return audience;
  // `toLowerCase` alone would also turn some letters of other scripts into ASCII ones.
  return origin.replace(/[A-Z]/g, (letter) => letter.toLowerCase()) + (rest === '/' ? '' : rest);
}

/** The claim of exactly this name, or else the one at this path, such as `realm_access.roles`. */
export function claimAt(claims: Fields, path: string): unknown {
  if (Object.hasOwn(claims, path)) return claims[path];
  return path.split('.').reduce<unknown>((value, key) => (isFields(value) ? value[key] : undefined), claims);
}
