import type { RecordStore } from '../../../mcp/src/internal';
import { LOGIN_MS } from '../settings';
import { Collection } from './collection';
import type { Grant } from './grant.store';
import type { Sealer } from './sealer';

/** How soon after one step of such a client the next one comes. */
export const STEP_MS = 30_000;

/** A code or refresh token at the token endpoint. */
export interface Presented {
  readonly grantId?: string;
  readonly rotations?: number;
}

interface StepUp {
  readonly grantId: string;
  /** Names the refresh token that was the newest then. */
  readonly rotations?: number;
  /** What the call needed that the grant lacks. */
  readonly missing: readonly string[];
  /** What the grant has. */
  readonly granted: readonly string[];
  /** Until then, a refresh is turned away. */
  readonly until: number;
}

/**
 * The clients that answer a scope challenge with a refresh, as `@modelcontextprotocol/sdk` 1 does. That can give no
 * more scopes, and they ask the person only once a refresh fails. They are known by what they do: they are challenged
 * just after one refresh, and at once refresh again.
 */
export class StepUpStore {
  private readonly stepUps: Collection<StepUp>;

  constructor(store: RecordStore, sealer: Sealer) {
    this.stepUps = new Collection(store, sealer, 'step-up');
  }

  /** Notes that a grant's new token, which expires at `expiresAt`, lacked scopes. */
  note(grant: Grant, missing: readonly string[], expiresAt: number): Promise<void> {
    const value = {
      grantId: grant.id,
      rotations: grant.renewal?.rotations,
      missing,
      granted: grant.scopes,
      until: Math.min(Date.now() + STEP_MS, expiresAt),
    };
    return this.stepUps.set(idOf(grant.userId, grant.clientId), { value, ttlMs: LOGIN_MS });
  }

  /**
   * The scopes that a refresh is after, if it comes as the answer to a challenge. That is never so for an older token:
   * a retry must get through while it still counts as one, and a spent token must get as far as ending its grant.
   */
  async soughtBy(userId: string, clientId: string, token: Presented): Promise<readonly string[] | undefined> {
    const stepUp = await this.stepUps.get(idOf(userId, clientId));
    if (!stepUp || stepUp.grantId !== token.grantId || stepUp.rotations !== token.rotations) return undefined;
    return Date.now() < stepUp.until ? stepUp.missing : undefined;
  }

  /** Such a client then asks for the challenge's scopes alone, and would lose those that it had. This adds them. */
  async withEarlier(userId: string, clientId: string, requested: string[]): Promise<string[]> {
    const stepUp = await this.stepUps.get(idOf(userId, clientId));
    const follows = stepUp?.missing.every((scope) => requested.includes(scope));
    return follows ? [...new Set([...stepUp!.granted, ...requested])] : requested;
  }
}

function idOf(userId: string, clientId: string): string {
  return JSON.stringify([userId, clientId]);
}
