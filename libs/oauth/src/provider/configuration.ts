import { generateKeyPairSync } from 'node:crypto';
import type { Account, Configuration, KoaContextWithOIDC } from 'oidc-provider';
import { unavailable } from '../../../mcp/src/internal';
import { errorPage, PAGE_HEADERS } from '../consent/pages';
import { LOGIN_MS, type Settings } from '../settings';
import type { LoginStore } from '../store/login.store';
import type { Presented } from '../store/step-up.store';
import type { Users } from '../users';
import { adaptersOf, OFFLINE } from './adapters';
import { GRANT_TYPES, mayFetch, metadataOf, restrictClient } from './client-metadata';
import { currentAddress, type Library } from './library';
import { MAX_DOCUMENT_BYTES, publicFetch } from './public-fetch';

/** What the parts of one authorization server share. */
export interface LoginParts {
  readonly settings: Settings;
  readonly store: LoginStore;
  readonly users: Users;
}

/** Narrows `oidc-provider` to OAuth 2.1 as MCP uses it: codes with PKCE, for one resource, and nothing of OpenID. */
export function configurationOf(parts: LoginParts, library: Library): Configuration {
  const { settings, store } = parts;
  const { basePath, issuer, clientDocuments } = settings;
  const cookiePrefix = issuer.startsWith('https:') ? '__Secure-mcp' : 'mcp';
  const fetchDocument =
    (clientDocuments || undefined)?.fetch?.bind(clientDocuments) ??
    publicFetch(undefined, () => currentAddress(library));
  const idleSeconds = Math.floor(settings.idleMs / 1000);
  return {
    adapter: adaptersOf(store, settings, library),
    routes: {
      authorization: `${basePath}/authorize`,
      token: `${basePath}/token`,
      registration: `${basePath}/register`,
      revocation: `${basePath}/revoke`,
    },
    interactions: { url: (_ctx, { uid }) => `${basePath}/consent/${uid}` },
    cookies: {
      keys: store.sealer.cookieKeys,
      names: {
        session: `${cookiePrefix}_session`,
        interaction: `${cookiePrefix}_consent`,
        resume: `${cookiePrefix}_resume`,
      },
      long: { path: `${basePath}/authorize` },
    },
    renderError(ctx, { error, error_description }) {
      // The library has chosen 303 for an error that it meant to send to the client.
      ctx.status = Math.max(ctx.status, 400);
      ctx.set(PAGE_HEADERS);
      ctx.body = errorPage(settings.appName, error_description ?? error, error);
    },

    responseTypes: ['code'],
    scopes: [OFFLINE],
    pkce: { required: () => true },
    findAccount: (ctx, id, source) => findAccount(parts, library, ctx, id, source),
    issueRefreshToken: (_ctx, client) => client.grantTypeAllowed('refresh_token'),
    rotateRefreshToken: true,
    expiresWithSession: () => false,
    revokeGrantPolicy: () => true,
    ttl: {
      AccessToken: Math.floor(settings.accessTokenMs / 1000),
      AuthorizationCode: 60,
      RefreshToken: idleSeconds,
      Grant: idleSeconds,
      Interaction: LOGIN_MS / 1000,
      Session: LOGIN_MS / 1000,
    },
    // The library demands a key for ID tokens. None is ever issued, so the key signs nothing and is not published.
    jwks: { keys: [{ ...generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'jwk' }) }] },

    clients: settings.clients.map(metadataOf),
    clientDefaults: { grant_types: GRANT_TYPES, id_token_signed_response_alg: 'ES256' },
    clientAuthMethods: ['none', 'client_secret_basic', 'client_secret_post', 'private_key_jwt'],
    extraClientMetadata: {
      // The validator is called once for each name here, and gets all of the metadata.
      properties: ['redirect_uris'],
      validator(_ctx, _name, _value, metadata) {
        const fault = restrictClient(metadata, settings);
        if (fault) throw new library.errors.InvalidClientMetadata(fault);
      },
    },
    async fetch(url, init) {
      const response = await fetchDocument(new Request(url).url, { signal: init!.signal!, redirect: 'manual' }).catch(
        () => undefined,
      );
      if (!response?.ok) throw unavailable("The client's document cannot be fetched");
      return response;
    },
    fetchResponseBodyLimits: { 'client_id metadata document': MAX_DOCUMENT_BYTES, jwks_uri: MAX_DOCUMENT_BYTES },
    features: featuresOf(settings, library),
  };
}

function featuresOf(settings: Settings, { errors }: Library): Configuration['features'] {
  const { resource, registration, clientDocuments } = settings;
  const fetchedFor = new WeakSet<object>();
  return {
    devInteractions: { enabled: false },
    dPoP: { enabled: false },
    pushedAuthorizationRequests: { enabled: false },
    rpInitiatedLogout: { enabled: false },
    userinfo: { enabled: false },
    registration: { enabled: registration !== false, issueRegistrationAccessToken: false },
    revocation: { enabled: true, allowedPolicy: (_ctx, client, token) => token.clientId === client.clientId },
    clientIdMetadataDocument: {
      enabled: clientDocuments !== false,
      ack: 'draft-03',
      allowFetch(ctx: object | undefined, id) {
        // After a failure the library looks for the client again, which would double the fetch and the wait.
        if (ctx && fetchedFor.has(ctx)) return false;
        if (ctx) fetchedFor.add(ctx);
        return mayFetch(id, settings);
      },
      allowClient(_ctx, client) {
        if (!client.clientName) throw new errors.InvalidClient('client_id metadata document must have a client_name');
        return true;
      },
    },
    resourceIndicators: {
      // Clients of 2025-03-26 send no resource, and there is only one.
      defaultResource: () => resource,
      useGrantedResource: () => true,
      getResourceServerInfo({ oidc }, named) {
        if (!isSameResource(named, resource)) throw new errors.InvalidTarget(`the resource must be ${resource}`);
        // At the token endpoint the account says what is left of the grant. Before that, the consent page decides.
        const scopes = (oidc.account?.scopes as string[] | undefined) ?? [...oidc.requestParamScopes];
        const scope = scopes.filter((name) => name !== OFFLINE).join(' ');
        return { scope, audience: resource, accessTokenFormat: 'opaque' };
      },
    },
  };
}

/** `source` is the code or refresh token of a request to the token endpoint. */
async function findAccount(
  { settings, store, users }: LoginParts,
  { errors }: Library,
  { oidc }: KoaContextWithOIDC,
  accountId: string,
  source: (Presented & { scope?: string }) | undefined,
): Promise<Account | undefined> {
  const account = { accountId, claims: () => ({ sub: accountId }) };
  if (!source) return account;
  // The library is about to compare the request's resource with the grant's, letter by letter.
  const params = oidc.params!;
  if (isSameResource(params.resource, settings.resource)) params.resource = settings.resource;
  const granted = source.scope!.split(' ').filter((name) => name !== OFFLINE);
  const scopes = await users.stillHeld(accountId, granted);
  if (!scopes) return void (await store.grants.delete(source.grantId!));
  const sought = await store.stepUps.soughtBy(accountId, oidc.client!.clientId, source);
  // After `invalid_grant` the client would drop its tokens, which stay good if the person says no.
  if (sought) throw new errors.CustomOIDCProviderError('consent_required', `ask the user for ${sought.join(' ')}`);
  return { ...account, scopes };
}

/**
 * Some clients name the URL that they were given. The case of its scheme and host, a default port, a slash at the end,
 * a query such as `?toolsets=a`, and the path of the SSE transport make no other resource.
 */
function isSameResource(named: unknown, resource: string): boolean {
  const plain = (url: string): string => new URL(url).href.replace(/\/?(\?[^#]*)?$/, '');
  return (
    typeof named === 'string' &&
    URL.canParse(named) &&
    [plain(resource), `${plain(resource)}/sse`].includes(plain(named))
  );
}
