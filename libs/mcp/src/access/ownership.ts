import type { Fields } from '../utils/objects';
import { isText } from '../utils/text';

const CLIENT_KEYS = ['client_id', 'clientId', 'azp'];
/** Entra's version 1 and Okta use these. In anything but a token's claims they could mean something else. */
const VENDOR_CLIENT_KEYS = ['appid', 'cid'];
/** The `client` of a machine client whose token names no subject. */
export const MACHINE = 'machine';

/** Whose a session, task or `requestState` is. Store both members with it, and compare them with `Access.owns`. */
export interface Ownership {
  /** The caller's id, which all of their OAuth clients share. Empty for an anonymous caller. */
  readonly owner: string;
  /** Which of their clients made it: empty if none is known. The first release did not store it. */
  readonly client?: string;
  /** What a task keeps of its caller. */
  readonly user?: Fields;
}

/** The id of the OAuth client that a token or a user names, if it names one. */
export function clientIdOf(claims: Fields): string | undefined {
  const keys = claims.iss === undefined ? CLIENT_KEYS : [...CLIENT_KEYS, ...VENDOR_CLIENT_KEYS];
  return keys.map((key) => claims[key]).find(isText);
}

/** The `client` of an `Ownership`. A client that acts for itself differs from one that acts for a user of its name. */
export function clientOf(user: unknown): string {
  if (typeof user !== 'object' || user === null) return '';
  const claims = user as Fields;
  const client = clientIdOf(claims);
  if (client === undefined) return '';
  // RFC 9068 makes such a client its own subject, and other issuers name no subject.
  if (claims.sub === client) return `${MACHINE}:subject`;
  return claims.sub === undefined && claims.id === client ? MACHINE : `client:${client}`;
}

/** Whether the `client` of an `Ownership` acts for itself, and for no user. */
export function isMachine(client: string | undefined): boolean {
  return client?.startsWith(MACHINE) ?? false;
}
