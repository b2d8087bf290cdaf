import { randomUUID } from 'node:crypto';
import type { Grants, McpGrant, RecordStore } from '../../../mcp/src/internal';
import { MINUTE_MS } from '../settings';
import { Collection, digestOf, type Write } from './collection';
import type { Sealer } from './sealer';

/** How long a client has to fetch its first token. */
const PENDING_MS = 5 * MINUTE_MS;
/** For so long after a refresh, the same refresh token again is a client that missed the answer, and not a thief. */
const RETRY_MS = 30_000;
const MAX_GRANTS_PER_USER = 100;

/** What one click on Allow gave. */
export interface Consented extends Pick<McpGrant, 'clientId' | 'clientName' | 'redirectHost' | 'scopes'> {
  readonly userId: string;
  readonly resource: string;
}

/** A consent as it is stored. Each token names its grant, and dies with it. */
export interface Grant extends Consented {
  readonly id: string;
  readonly createdAt: number;
  /** How often its refresh token has been replaced, and when the last one was issued. */
  readonly renewal?: { readonly rotations: number; readonly at: number };
}

/** What a refresh token holds. It is sealed and handed out, so a grant needs one record however often it rotates. */
interface RefreshToken {
  readonly grantId: string;
  readonly rotations: number;
}

/** The grants of all users. */
export class GrantStore implements Grants {
  private readonly grants: Collection<Grant>;

  constructor(
    store: RecordStore,
    private readonly sealer: Sealer,
  ) {
    this.grants = new Collection(store, sealer, 'grant');
  }

  async create(consented: Consented): Promise<string> {
    const grant = { ...consented, id: randomUUID(), createdAt: Date.now() };
    await this.grants.set(grant.id, writeOf(grant, PENDING_MS));
    return grant.id;
  }

  get(id: string): Promise<Grant | undefined> {
    return this.grants.get(id);
  }

  async delete(id: string): Promise<void> {
    await this.grants.delete(id);
  }

  /** Notes that tokens were issued, and gives the refresh token. Undefined when the grant has ended meanwhile. */
  async renew(grantId: string, rotations: number, lifeMs: number): Promise<string | undefined> {
    const grant = await this.grants.update(grantId, (grant) => {
      // A retry leaves the grant as it is, so that it cannot prolong the time for retries.
      if (grant.renewal && grant.renewal.rotations >= rotations) return undefined;
      return writeOf({ ...grant, renewal: { rotations, at: Date.now() } }, lifeMs);
    });
    return grant && this.sealer.seal({ grantId, rotations } satisfies RefreshToken, 'refresh token');
  }

  /** The grant of a refresh token, and whether the token has been replaced for good. */
  async readRefreshToken(text: string): Promise<{ grant: Grant; rotations: number; spent: boolean } | undefined> {
    const token = await this.sealer.open<RefreshToken>(text, 'refresh token');
    const grant = token && (await this.get(token.grantId));
    if (!token || !grant?.renewal) return undefined;
    const behind = grant.renewal.rotations - token.rotations;
    const isRetry = behind === 1 && Date.now() - grant.renewal.at < RETRY_MS;
    return { grant, rotations: token.rotations, spent: behind > 0 && !isRetry };
  }

  /** A person thinks in clients, so the grants of one client, from a second device or for more scopes, are one row. */
  async list(userId: string): Promise<McpGrant[]> {
    const grants = await this.grants.list(userId);
    const rows = new Map<string, McpGrant>();
    for (const grant of grants.sort((one, other) => one.createdAt - other.createdAt)) {
      const { clientId, clientName, redirectHost, scopes, createdAt, renewal } = grant;
      const id = connectionIdOf(grant);
      const earlier = rows.get(id);
      rows.set(id, {
        id,
        clientId,
        clientName,
        redirectHost,
        scopes: [...new Set([...(earlier?.scopes ?? []), ...scopes])],
        createdAt: earlier?.createdAt ?? new Date(createdAt),
        renewedAt: new Date(Math.max(renewal?.at ?? createdAt, earlier?.renewedAt.getTime() ?? 0)),
      });
    }
    return [...rows.values()].reverse();
  }

  async revoke(userId: string, id: string): Promise<boolean> {
    const grants = (await this.grants.list(userId)).filter((grant) => connectionIdOf(grant) === id);
    await Promise.all(grants.map((grant) => this.delete(grant.id)));
    return grants.length > 0;
  }

  revokeAll(userId: string): Promise<void> {
    return this.grants.clear(userId);
  }
}

function writeOf(grant: Grant, ttlMs: number): Write<Grant> {
  return { value: grant, ttlMs, group: { name: grant.userId, max: MAX_GRANTS_PER_USER } };
}

function connectionIdOf({ userId, clientId }: Grant): string {
  return digestOf(JSON.stringify([userId, clientId])).slice(0, 22);
}
