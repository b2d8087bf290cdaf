import type { KoaContextWithOIDC, Provider } from 'oidc-provider';
import { type Fields, Refusal } from '../../../mcp/src/internal';
import { reportFailure } from '../failures';
import { isLoopback } from '../redirect-uris';
import type { Settings } from '../settings';
import { configurationOf, type LoginParts } from './configuration';
import { loadLibrary } from './library';

/** The members of the library's metadata that hold for this server. The others are about OpenID. */
const METADATA =
  /^(issuer|(authorization|token|registration|revocation|grant_types|code_challenge|client_id)_.*|response_types_supported)$/;

/** The `oidc-provider` of one app. */
export function createProvider(parts: LoginParts): Provider {
  const { settings } = parts;
  const library = loadLibrary();
  const provider = new library.Provider(settings.issuer, configurationOf(parts, library));

  // URLs and cookies follow from `resource`. So a proxy needs no setting, and no header can change them.
  const { protocol, host } = new URL(settings.issuer);
  Object.defineProperties(provider.request, { protocol: { value: protocol.slice(0, -1) }, host: { value: host } });

  const failures = new WeakMap<object, unknown>();
  provider.on('server_error', (ctx, error) => failures.set(ctx, error));
  // The library blames the client when its document's host is down, and the client would then throw its tokens away.
  provider.on('grant.error', (ctx, error) => {
    for (let cause: unknown = error; cause instanceof Error; cause = cause.cause) {
      if (cause instanceof Refusal) failures.set(ctx, cause);
    }
  });
  provider.on('authorization.error', (ctx, error) => {
    if (!mayRedirect(ctx, settings)) error.allow_redirect = false;
  });
  // Koa would print each connection that a client breaks off.
  provider.silent = true;

  provider.use(async (context, next) => {
    const ctx = context as KoaContextWithOIDC;
    try {
      await next();
      if (failures.has(ctx)) throw failures.get(ctx);
      if (ctx.status !== 200) return;
      if (ctx.oidc.route === 'token') await completeTokens(ctx, parts);
      if (ctx.oidc.route === 'discovery') ctx.body = metadataOf(ctx.body as Fields, parts);
    } catch (error) {
      const { status, headers, body } = reportFailure(error, settings.appName, ctx.response.is('html') === 'html');
      ctx.status = status;
      ctx.set(headers);
      ctx.body = body;
    }
  });
  return provider;
}

/**
 * Anyone can register a redirect URI. If a bad request were sent straight there, a link to this app could lead to any
 * website. So before a person has seen the consent page, errors go only to known clients and to the person's own device.
 */
function mayRedirect({ oidc }: KoaContextWithOIDC, { clients }: Settings): boolean {
  if (oidc.route === 'resume' || clients.some(({ id }) => id === oidc.client?.clientId)) return true;
  const uri = oidc.params?.redirect_uri;
  return typeof uri === 'string' && URL.canParse(uri) && isLoopback(new URL(uri));
}

/** Rotates the grant as the last step of a token request, so that a request that fails leaves the old token good. */
async function completeTokens(ctx: KoaContextWithOIDC, { settings, store }: LoginParts): Promise<void> {
  const { AccessToken: access, RefreshToken: refresh, Client: client } = ctx.oidc.entities;
  await store.keepClient(client!.clientId);
  const lifeMs = refresh ? settings.idleMs : settings.accessTokenMs;
  const refreshToken = await store.grants.renew(access!.grantId, refresh?.rotations ?? 0, lifeMs);
  if (refreshToken) {
    ctx.body = { ...(ctx.body as Fields), refresh_token: refresh && refreshToken };
  } else {
    ctx.status = 400;
    ctx.body = { error: 'invalid_grant', error_description: 'the grant was revoked' };
  }
}

function metadataOf(all: Fields, { users }: LoginParts): Fields {
  const scopes = users.knownScopes();
  return {
    ...Object.fromEntries(Object.entries(all).filter(([name]) => METADATA.test(name))),
    response_modes_supported: ['query'],
    revocation_endpoint_auth_methods_supported: all.token_endpoint_auth_methods_supported,
    revocation_endpoint_auth_signing_alg_values_supported: all.token_endpoint_auth_signing_alg_values_supported,
    ...(scopes.length > 0 && { scopes_supported: scopes }),
  };
}
