import { createHash, randomUUID } from 'node:crypto';
import { Logger } from '@nestjs/common';
import type { Identity, McpUser } from '../protocol/caller';
import type { Fields } from '../utils/objects';
import type { AccessOptions } from './access.options';

const ID_KEYS = ['id', 'sub', 'userId', 'user_id', '_id', 'uid', 'uuid', 'username', 'email'];
/** An id is often unique only within one of these. */
const REALM_KEYS = ['iss', 'provider', 'tenantId', 'tenant_id', 'tenant', 'tid', 'orgId', 'org_id', 'organizationId'];
const SCOPE_KEYS = ['scopes', 'scope', 'scp'];

function scopesOf(user: Fields): readonly string[] {
  return firstScopes(SCOPE_KEYS.map((key) => user[key]));
}

/** The scopes in the first of these values that is a list, or a string with spaces between. */
export function firstScopes(values: unknown[]): readonly string[] {
  for (const value of values) {
    if (typeof value === 'string') return value.split(' ').filter(Boolean);
    if (Array.isArray(value)) return value.filter((scope) => typeof scope === 'string');
  }
  return [];
}

/** Tells callers apart, whatever shape the app gives its users. */
export class Identities {
  private readonly implied: Map<string, readonly string[]>;
  private readonly opaque = new WeakMap<object, string>();
  private warned = false;

  constructor(private readonly options: AccessOptions) {
    this.implied = new Map(Object.entries(options.impliedScopes ?? {}));
    for (const [scope, narrower] of this.implied) {
      if (!Array.isArray(narrower))
        throw new Error(`impliedScopes[${JSON.stringify(scope)}] must be a list of scopes.`);
    }
  }

  /** Undefined for an anonymous caller. */
  of(user: unknown): Identity | undefined {
    if (!user) return undefined;
    if (this.options.identify) {
      const given = this.options.identify(user);
      const id = textOf(given?.id);
      if (id === undefined) throw new Error('The identify option must return an id that is not empty.');
      return { id, scopes: this.widen(scopesOf(given)) };
    }
    if (typeof user !== 'object') return { id: JSON.stringify(['user', textOf(user)]), scopes: [] };
    return { id: idOf(user as Fields) ?? this.fingerprint(user), scopes: this.widen(scopesOf(user as Fields)) };
  }

  /** What may be stored of a caller: the properties that identify them, and their scopes. */
  storableUser(user: unknown): McpUser | undefined {
    const identity = this.of(user);
    if (!identity) return undefined;
    const kept = [...ID_KEYS, ...REALM_KEYS].flatMap((key) => {
      const value = (user as Fields)[key];
      const text = textOf(value);
      return text === undefined ? [] : [[key, typeof value === 'number' ? value : text] as const];
    });
    return { id: kept[0]?.[1] ?? identity.id, ...Object.fromEntries(kept), scopes: identity.scopes } as McpUser;
  }

  /** These scopes together with all that `impliedScopes` derives from them. */
  widen(scopes: readonly string[]): readonly string[] {
    if (this.implied.size === 0) return scopes;
    const all = new Set(scopes);
    for (const scope of all) this.implied.get(scope)?.forEach((narrower) => all.add(narrower));
    return [...all];
  }

  /** Without an id, only users that are equal throughout count as one. */
  private fingerprint(user: object): string {
    if (!this.warned) {
      this.warned = true;
      new Logger('McpAccess').warn(
        `request.user has none of ${ID_KEYS.join(', ')}, so callers are told apart by its whole content. ` +
          'Set the identify option to name the id.',
      );
    }
    const content = contentOf(user);
    if (content) return createHash('sha256').update(content).digest('base64url');
    if (!this.opaque.has(user)) this.opaque.set(user, randomUUID());
    return this.opaque.get(user)!;
  }
}

function idOf(user: Fields): string | undefined {
  for (const key of ID_KEYS) {
    const id = textOf(user[key]);
    if (id === undefined) continue;
    const parts = [key, id];
    for (const realmKey of REALM_KEYS) {
      const value = user[realmKey];
      const realm = value == null ? undefined : (textOf(value) ?? textOf((value as Fields).id));
      if (realm !== undefined) parts.push(realmKey, realm);
    }
    return JSON.stringify(parts);
  }
  return undefined;
}

/** An id as text. Objects count only where they have an exact text form: `[object Object]` would merge everyone. */
function textOf(value: unknown): string | undefined {
  if (typeof value === 'string') return value || undefined;
  if (typeof value === 'bigint' || Number.isFinite(value)) return String(value);
  if (typeof value !== 'object' || value === null) return undefined;
  if (Buffer.isBuffer(value)) return value.toString('hex') || undefined;
  const json = (value as { toJSON?: () => unknown }).toJSON?.();
  return typeof json === 'string' && json ? json : undefined;
}

/** Undefined where JSON cannot show all of the user. */
function contentOf(user: object): string | undefined {
  let whole = true;
  try {
    const json = JSON.stringify(user, (_key, value: unknown) => {
      if (value instanceof Map || value instanceof Set) whole = false;
      return typeof value === 'bigint' ? String(value) : value;
    });
    return whole && json !== '{}' ? json : undefined;
  } catch {
    return undefined;
  }
}
