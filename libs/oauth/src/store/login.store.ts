import type { AdapterPayload } from 'oidc-provider';
import type { RecordStore } from '../../../mcp/src/internal';
import { DAY_MS, type Settings } from '../settings';
import { amongAnonymous, Collection } from './collection';
import { GrantStore } from './grant.store';
import type { Sealer } from './sealer';
import { StepUpStore } from './step-up.store';

/** How long a client is remembered after the last of its grants could have lapsed. */
const CLIENT_GRACE_MS = 60 * DAY_MS;

/** All that the authorization server remembers. The payloads are those of `oidc-provider`. */
export class LoginStore {
  readonly grants: GrantStore;
  readonly stepUps: StepUpStore;
  readonly accessTokens: Collection<AdapterPayload>;
  readonly codes: Collection<AdapterPayload>;
  /** The logins that are under way. */
  readonly interactions: Collection<AdapterPayload>;
  /** The signed assertions with which clients have proved who they are, so that none works twice. */
  readonly assertions: Collection<AdapterPayload>;
  /** The clients that registered themselves. */
  readonly clients: Collection<AdapterPayload>;

  constructor(
    records: RecordStore,
    readonly sealer: Sealer,
    private readonly settings: Settings,
  ) {
    this.grants = new GrantStore(records, sealer);
    this.stepUps = new StepUpStore(records, sealer);
    this.accessTokens = new Collection(records, sealer, 'token');
    this.codes = new Collection(records, sealer, 'code');
    this.interactions = new Collection(records, sealer, 'interaction');
    this.assertions = new Collection(records, sealer, 'assertion');
    this.clients = new Collection(records, sealer, 'client');
  }

  /** Anyone may register, so a new client is kept for a day, and among a bounded number. */
  async addClient(id: string, value: AdapterPayload, address: string): Promise<void> {
    const { registration } = this.settings;
    const place = registration && amongAnonymous('unused', registration.maxUnused, address);
    await this.clients.set(id, { value, ttlMs: DAY_MS, ...place });
  }

  /** Keeps a registered client that a person uses for longer than its grants, where no flood of others can drop it. */
  async keepClient(id: string): Promise<void> {
    const value = await this.clients.get(id);
    if (value) await this.clients.set(id, { value, ttlMs: this.settings.idleMs + CLIENT_GRACE_MS });
  }
}
