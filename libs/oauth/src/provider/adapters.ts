import type { Adapter, AdapterFactory, AdapterPayload } from 'oidc-provider';
import { DAY_MS, MINUTE_MS, type Settings } from '../settings';
import { amongAnonymous, type Collection, type Place } from '../store/collection';
import type { Grant } from '../store/grant.store';
import type { LoginStore } from '../store/login.store';
import { OPENID_SCOPES } from '../users';
import { currentAddress, type Library } from './library';

/**
 * `oidc-provider` refuses a grant without a scope, and many servers declare none. So each grant has this one, which
 * only says that there is a refresh token and never reaches an access token.
 */
export const OFFLINE = 'offline_access';

/** Anyone can begin a login, so there is room for a fixed number. */
const MAX_PENDING = 10_000;
const MAX_PENDING_PER_USER = 100;
const MAX_TOKENS_PER_GRANT = 50;

const nothing = (): Promise<undefined> => Promise.resolve(undefined);

/** Tokens are checked against their grant, so `revokeByGrantId` never has anything to do. */
const FORGETFUL: Adapter = {
  upsert: nothing,
  find: nothing,
  findByUid: nothing,
  findByUserCode: nothing,
  consume: nothing,
  destroy: nothing,
  revokeByGrantId: nothing,
};

/** Gives `oidc-provider` its storage, for each of its models. */
export function adaptersOf(store: LoginStore, { resource }: Settings, library: Library): AdapterFactory {
  const { grants, codes } = store;
  const anonymous = (): Place => amongAnonymous('all', MAX_PENDING, currentAddress(library));
  const ofUser = (id: unknown): Place => ({ group: { name: `user:${String(id)}`, max: MAX_PENDING_PER_USER } });
  const adapters: Record<string, Partial<Adapter>> = {
    // The app's session alone says who is logged in. A second one would outlast the app's logout.
    Session: {},
    // Once the person has logged in, nobody else can push their request out.
    Interaction: kept(store.interactions, ({ lastSubmission: offer }) => (offer ? ofUser(offer.userId) : anonymous())),
    ReplayDetection: kept(store.assertions, anonymous),
    AccessToken: kept(store.accessTokens, ({ grantId }) => ({ group: { name: grantId!, max: MAX_TOKENS_PER_GRANT } })),
    Client: {
      find: (id) => store.clients.get(id),
      upsert: (id, client) => store.addClient(id, client, currentAddress(library)),
    },
    AuthorizationCode: {
      ...kept(codes, ({ accountId }) => ofUser(accountId)),
      /** Of two requests that both found the code unused, one alone gets past this. */
      async consume(id) {
        const before = await codes.update(id, (code) =>
          code.consumed ? undefined : { value: { ...code, consumed: true }, ttlMs: MINUTE_MS },
        );
        if (before && !before.consumed) return;
        if (before) await grants.delete(before.grantId!);
        throw new library.errors.InvalidGrant('authorization code already consumed');
      },
    },
    Grant: {
      async find(id) {
        const grant = await grants.get(id);
        if (grant?.resource !== resource) return undefined;
        const resources = { [resource]: grant.scopes.join(' ') };
        return { ...partiesOf(grant), jti: id, openid: { scope: OFFLINE }, resources };
      },
      destroy: (id) => grants.delete(id),
    },
    // A refresh token is not stored. Its grant records the rotation, once the whole request has succeeded.
    RefreshToken: {
      async find(id) {
        const found = await grants.readRefreshToken(id);
        if (!found) return undefined;
        const { grant, rotations, spent } = found;
        dropOpenIdScopes(library.Provider.ctx?.oidc.params, grant);
        const scope = [OFFLINE, ...grant.scopes].join(' ');
        return { ...partiesOf(grant), jti: id, grantId: grant.id, resource, scope, rotations, consumed: spent };
      },
    },
  };
  return (model) => {
    if (!adapters[model]) throw new Error(`appLogin has no storage for the ${model} of oidc-provider.`);
    return { ...FORGETFUL, ...adapters[model] };
  };
}

/** The login passed over these scopes, so a refresh that repeats them does not ask for more than was granted. */
function dropOpenIdScopes(params: { scope?: unknown } | undefined, { scopes }: Grant): void {
  if (typeof params?.scope !== 'string') return;
  const named = params.scope.split(' ').filter((name) => scopes.includes(name) || !OPENID_SCOPES.includes(name));
  params.scope = named.join(' ') || undefined;
}

function partiesOf({ userId, clientId }: Grant): AdapterPayload {
  return { accountId: userId, clientId };
}

/** Keeps payloads without their `jti`, which is the token or code itself. */
function kept(collection: Collection<AdapterPayload>, placeOf: (payload: AdapterPayload) => Place): Partial<Adapter> {
  return {
    upsert(id, { jti, ...value }, seconds = 1) {
      const ttlMs = Math.min(Math.max(1, Math.ceil(seconds)) * 1000, 365 * DAY_MS);
      return collection.set(id, { value, ttlMs, ...placeOf(value) });
    },
    async find(id) {
      const payload = await collection.get(id);
      return payload && { ...payload, jti: id };
    },
    async destroy(id) {
      await collection.delete(id);
    },
  };
}
