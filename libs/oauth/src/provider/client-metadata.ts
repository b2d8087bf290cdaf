import type { ClientMetadata } from 'oidc-provider';
import type { Fields } from '../../../mcp/src/internal';
import type { AppLoginClient } from '../options';
import { redirectFault } from '../redirect-uris';
import type { Settings } from '../settings';

export const GRANT_TYPES = ['authorization_code', 'refresh_token'];
const MAX_METADATA_CHARS = 8192;

/** All else is ignored, as RFC 7591 allows. That includes `scope`, since a client may ask for more later. */
const KEPT = new Set([
  ...['client_id', 'client_id_issued_at', 'client_secret', 'client_secret_expires_at', 'client_name'],
  ...['redirect_uris', 'grant_types', 'response_types', 'jwks', 'jwks_uri'],
  ...['token_endpoint_auth_method', 'token_endpoint_auth_methods_supported', 'token_endpoint_auth_signing_alg'],
]);

/** A client of the `clients` option, as OAuth describes one. */
export function metadataOf({ id, name, redirectUris, secret }: AppLoginClient): ClientMetadata {
  return {
    client_id: id,
    client_name: name,
    client_secret: secret,
    redirect_uris: [...redirectUris],
    token_endpoint_auth_method: secret === undefined ? 'none' : 'client_secret_basic',
  };
}

/** Whether the options let the server fetch a URL that a client chose. */
export function mayFetch(url: string, { clientDocuments }: Settings): boolean {
  if (!clientDocuments || !/^https:\/\//i.test(url) || !URL.canParse(url)) return false;
  return clientDocuments.hosts?.some((host) => new URL(`https://${host}`).host === new URL(url).host) ?? true;
}

/**
 * Cuts any client's metadata down to what this server offers, before `oidc-provider` checks its form. Gives the reason
 * if the client must be refused.
 */
export function restrictClient(metadata: Fields, settings: Settings): string | undefined {
  // Many clients write what they have not set as null or as an empty text.
  for (const [key, value] of Object.entries(metadata)) {
    if (!KEPT.has(key) || value === null || value === '') delete metadata[key];
  }
  if (JSON.stringify(metadata).length > MAX_METADATA_CHARS) {
    return `client metadata must not be longer than ${MAX_METADATA_CHARS} characters`;
  }
  const {
    redirect_uris: uris,
    grant_types: grantTypes = GRANT_TYPES,
    response_types: responseTypes = ['code'],
  } = metadata;
  if (!Array.isArray(uris) || !uris.every((uri) => typeof uri === 'string')) {
    return 'redirect_uris must be a list of URLs';
  }
  const fault = uris.map((uri) => redirectFault(uri, settings.redirectSchemes)).find(Boolean);
  if (fault) return `redirect_uris ${fault}`;
  // The app's own `clientDocuments.fetch` would be handed any URL that stands here.
  if (typeof metadata.jwks_uri === 'string' && !mayFetch(metadata.jwks_uri, settings)) {
    return "jwks_uri must use https, on a host that the server's clientDocuments option allows";
  }
  if (!Array.isArray(responseTypes) || !responseTypes.includes('code')) return 'response_types must include code';
  if (!Array.isArray(grantTypes) || !grantTypes.includes('authorization_code')) {
    return 'grant_types must include authorization_code';
  }
  metadata.grant_types = GRANT_TYPES.filter((type) => grantTypes.includes(type));
  metadata.response_types = ['code'];
  metadata.response_modes = ['query'];
  // Only a native client may use any port of its loopback address, and many do not say that they are native.
  metadata.application_type = uris.every((uri) => new URL(uri).protocol === 'https:') ? 'web' : 'native';
  return undefined;
}
