import { HttpException, Logger } from '@nestjs/common';
import type { AuthorizationHost, McpRequest } from '../../mcp/src/internal';
import type { AppLoginUser } from './options';
import type { Settings } from './settings';

/** Clients add these by habit. They ask for nothing that this server has. */
export const OPENID_SCOPES = ['openid', 'offline_access', 'profile', 'email'];

/** Asks the app about its users, and works out what each may grant. */
export class Users {
  private warned = false;

  constructor(
    private readonly settings: Settings,
    private readonly host: AuthorizationHost,
  ) {}

  /** Who is logged in. An app may say "nobody" by throwing a 401 or a 403, as its guards do. */
  async current(request: McpRequest): Promise<AppLoginUser | undefined> {
    try {
      return checked(await this.settings.currentUser(request), 'currentUser');
    } catch (error) {
      if (error instanceof HttpException && [401, 403].includes(error.getStatus())) return undefined;
      throw error;
    }
  }

  /** Those of a grant's scopes that the user still has. Undefined when the user is gone. */
  async stillHeld(userId: string, granted: string[]): Promise<string[] | undefined> {
    if (!this.settings.findUser) return granted;
    const user = checked(await this.settings.findUser(userId), 'findUser');
    return user && this.held(user, granted);
  }

  /** Every scope that means something here. */
  knownScopes(): string[] {
    const { scopes, scopesSupported = [] } = this.settings;
    return [...new Set([...this.host.scopes(), ...scopesSupported, ...Object.keys(scopes)])];
  }

  /** The known scopes in a client's request. One that names none asks for those of a first login. */
  requested(scope: string | undefined): string[] {
    const known = this.knownScopes();
    const isKnown = (name: string): boolean => this.host.widen([name]).some((implied) => known.includes(implied));
    const named = [...new Set(scope?.split(' '))].filter((name) => isKnown(name) || !OPENID_SCOPES.includes(name));
    return named.length > 0 ? named.filter(isKnown) : [...(this.settings.scopesSupported ?? this.host.scopes())];
  }

  /** Those of `scopes` that the user has. */
  held(user: AppLoginUser, scopes: string[]): string[] {
    if (user.scopes === undefined && scopes.length > 0 && !this.warned) {
      this.warned = true;
      new Logger('McpLogin').warn(
        `A client asks for ${scopes.join(', ')}, but the app gave a user without scopes, who can grant none. ` +
          'Have currentUser and findUser return { id, scopes }.',
      );
    }
    const own = this.host.widen(user.scopes ?? []);
    return scopes.filter((scope) => own.includes(scope));
  }
}

function checked(user: AppLoginUser | null | undefined, option: string): AppLoginUser | undefined {
  if (!user) return undefined;
  const hasId = (typeof user.id === 'string' && user.id !== '') || Number.isFinite(user.id);
  if (hasId && Array.isArray(user.scopes ?? [])) return user;
  throw new Error(`${option} must give null or { id, scopes? }, with a string or number as id and a list as scopes.`);
}
