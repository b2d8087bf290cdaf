import type { IncomingMessage } from 'node:http';
import { Logger } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { McpUser } from '../../mcp/src';
import {
  type AuthorizationHost,
  type AuthorizationServer,
  type BackendState,
  type Grants,
  networkOf,
} from '../../mcp/src/internal';
import { LoginRoutes, type RouteParts } from './login-routes';
import { checkInstalled } from './provider/library';
import { isLoopback } from './redirect-uris';
import { basePathOf, MINUTE_MS, type Settings } from './settings';
import type { Grant } from './store/grant.store';
import { LoginStore } from './store/login.store';
import { Sealer } from './store/sealer';
import { STEP_MS } from './store/step-up.store';
import { Users } from './users';

/** The authorization server of one app, as the MCP server sees it. */
export class LoginServer implements AuthorizationServer {
  private store!: LoginStore;
  private routes: LoginRoutes | undefined;
  private readonly grantsOf = new WeakMap<McpUser, Grant>();

  constructor(
    private readonly settings: Settings,
    private readonly host: AuthorizationHost,
  ) {}

  get grants(): Grants {
    return this.store.grants;
  }

  mount(adapter: AbstractHttpAdapter, endpointPaths: readonly string[]): void {
    checkInstalled();
    this.routes = new LoginRoutes(this.settings, adapter, endpointPaths);
    // Elsewhere than on localhost, a proxy may well rewrite the path.
    const resource = new URL(this.settings.resource);
    const fits = (path: string): boolean => path.includes(':') || basePathOf(path) === this.settings.basePath;
    if (!isLoopback(resource) || endpointPaths.some(fits)) return;
    new Logger('McpLogin').warn(
      `appLogin: resource is ${resource.href}, but the endpoint's path is ${endpointPaths[0]}, so clients will ` +
        'refuse to log in. Give resource that path, unless a proxy rewrites it.',
    );
  }

  open(state: BackendState): void {
    const { settings, host, routes } = this;
    const store = (this.store = new LoginStore(state.records, new Sealer(host.secrets, host.namespace), settings));
    if (!routes) return;
    routes.open({ settings, store, users: new Users(settings, host), countRegistration: this.counterOf(state) });
    if (!host.shared && process.env.NODE_ENV === 'production') {
      new Logger('McpLogin').warn(
        'appLogin keeps its grants in memory, so a restart disconnects everyone, and a second replica knows none of ' +
          'them. Set backend: redisBackend(…) and a secret.',
      );
    }
  }

  /** Reads the token and its grant for each request, so that a revocation holds at once on all replicas. */
  async verify(text: string): Promise<McpUser | string> {
    const token = await this.store.accessTokens.get(text);
    if (!token) return 'The token is not valid, or has expired';
    if (token.aud !== this.settings.resource) return 'The token is for another resource';
    const grant = await this.store.grants.get(token.grantId!);
    if (!grant) return 'The token has been revoked';
    const scopes = token.scope ? token.scope.split(' ') : [];
    const user = { id: grant.userId, client_id: grant.clientId, scopes, exp: token.exp };
    this.grantsOf.set(user, grant);
    return user;
  }

  async isRevoked(user: McpUser): Promise<boolean> {
    const grant = this.grantsOf.get(user);
    return grant !== undefined && (await this.store.grants.get(grant.id)) === undefined;
  }

  noteChallenge(user: McpUser, needed: readonly string[]): string | undefined {
    const grant = this.grantsOf.get(user);
    if (!grant?.renewal?.rotations || Date.now() - grant.renewal.at > STEP_MS) return undefined;
    const granted = this.host.widen(grant.scopes);
    const missing = needed.filter((scope) => !granted.includes(scope));
    if (missing.length === 0) return undefined;
    // The store logs its own outages. Without the note, the client only gets the same challenge again.
    this.store.stepUps.note(grant, missing, Number(user.exp) * 1000).catch(() => undefined);
    return 'A refresh gives no more scopes. Ask the user for them';
  }

  private counterOf(state: BackendState): RouteParts['countRegistration'] {
    const { registration } = this.settings;
    let limiter: ReturnType<BackendState['rateLimiter']> | undefined;
    return async (request: IncomingMessage) => {
      if (!registration) return undefined;
      try {
        limiter ??= state.rateLimiter('appLogin.registration', registration.perMinute, MINUTE_MS);
        await limiter.consume(networkOf(request));
        return undefined;
      } catch (error) {
        const { msBeforeNext } = error as { msBeforeNext?: number };
        if (msBeforeNext === undefined) throw error;
        return Math.max(1, Math.ceil(msBeforeNext / 1000));
      }
    };
  }
}
