import type { McpAuthorizationServer } from '../../mcp/src/internal';
import { LoginServer } from './login-server';
import type { AppLoginOptions } from './options';
import { settingsOf } from './settings';

/** What `appLogin` gives, for the `auth` option. */
export interface AppLogin {
  readonly authorizationServer: McpAuthorizationServer;
}

/**
 * An `auth` with which people connect a client through the app's own login. It is an OAuth 2.1 authorization server
 * over the app's session, and needs the package `oidc-provider`.
 *
 * @example auth: appLogin({ resource, currentUser: (request) => request.user, loginUrl: (next) => `/login?next=…` })
 */
export function appLogin(options: AppLoginOptions): AppLogin {
  const settings = settingsOf(options);
  const { issuer, resource, scopesSupported } = settings;
  return {
    authorizationServer: { issuer, resource, scopesSupported, create: (host) => new LoginServer(settings, host) },
  };
}
