// Loaded by Node itself: oidc-provider is ESM-only, and refuses settings that were made in Jest's realm.
import { randomUUID } from 'node:crypto';

// Its warnings are about settings for production.
const { warn } = console;
console.warn = (...parts) => String(parts[0]).includes('oidc-provider WARNING') || warn(...parts);
const { Provider } = await import('oidc-provider');

const scope = 'vault:read vault:write';

/** The request listener of an issuer, with a login page at which Ann signs in and consents. */
export function providerAt(origin, jwksText) {
  const provider = new Provider(origin, {
    jwks: JSON.parse(jwksText),
    scopes: ['openid', ...scope.split(' ')],
    cookies: { keys: [randomUUID()] },
    ttl: { AccessToken: 600, Grant: 600, Interaction: 600, Session: 600 },
    findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
    // A client registers with its first scopes, and may ask for more later.
    extraClientMetadata: {
      properties: ['open'],
      validator: (_context, _key, _value, client) => void delete client.scope,
    },
    features: {
      devInteractions: { enabled: false },
      registration: { enabled: true },
      resourceIndicators: {
        enabled: true,
        getResourceServerInfo: (_context, audience) => ({ scope, audience, accessTokenFormat: 'jwt' }),
      },
    },
  });
  const callback = provider.callback();
  return async (request, response) => {
    if (!request.url.startsWith('/interaction/')) return callback(request, response);
    const { params } = await provider.interactionDetails(request, response);
    const grant = new provider.Grant({ accountId: 'ann', clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    grant.addResourceScope(params.resource, params.scope);
    const result = { login: { accountId: 'ann' }, consent: { grantId: await grant.save() } };
    await provider.interactionFinished(request, response, result);
  };
}
