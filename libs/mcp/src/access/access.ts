import { HttpException, Logger } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { BackendState } from '../backend/backend';
import type { Identity, McpRequest, McpUser } from '../protocol/caller';
import type { Recorder } from '../telemetry/recorder';
import { type Awaitable, LONGEST_TIMER_MS } from '../utils/async';
import { clip } from '../utils/text';
import type { AccessOptions, McpEntryInfo } from './access.options';
import { type Authenticator, createAuthenticator } from './authenticator';
import type { AuthorizationHost, AuthorizationServer } from './authorization-server';
import { type Challenge, Challenges, InsufficientScopeException } from './challenges';
import { Identities } from './identities';
import { OriginCheck } from './origin-check';
import { clientOf, MACHINE, type Ownership } from './ownership';
import type { ProtectedResource } from './protected-resource';
import { callerKeyOf, RateLimits } from './rate-limits';

/** How long a stream can outlast the revocation of its caller's grant. */
const REVOCATION_CHECK_MS = 10_000;

/** What `Access` needs from the rest of a server. */
export interface AccessDeps extends Omit<AuthorizationHost, 'widen'> {
  rateLimiter: BackendState['rateLimiter'];
  recorder: Recorder;
  /** The declared entry that an HTTP request calls, if it calls one. */
  calledEntry(request: McpRequest): McpEntryInfo | undefined;
}

/** One server's rules on who may do what. Each refusal is thrown as a `Refusal`. `local` is true on stdio. */
export class Access {
  /** Whether `auth` is set. */
  readonly authenticates: boolean;
  /** Whether a `visible` callback is set. */
  readonly filters: boolean;
  /** The app's own authorization server, where `auth` is `appLogin()`. */
  readonly authorizationServer: AuthorizationServer | undefined;
  /** Set where callers log in by OAuth. */
  readonly resource: ProtectedResource | undefined;
  readonly routeHeaders: AccessOptions['routeHeaders'];
  private readonly challenges: Challenges;
  private readonly origins: OriginCheck;
  private readonly identities: Identities;
  private readonly auth: Authenticator | undefined;
  private readonly rates: RateLimits | undefined;

  constructor(
    private readonly options: AccessOptions,
    private readonly deps: AccessDeps,
  ) {
    this.origins = new OriginCheck(options);
    this.identities = new Identities(options);
    const host: AuthorizationHost = { ...deps, widen: (scopes) => this.identities.widen(scopes) };
    this.auth = options.auth === undefined ? undefined : createAuthenticator(options.auth, host);
    this.authorizationServer = this.auth?.authorizationServer;
    this.resource = this.auth?.resource;
    this.challenges = new Challenges(this.auth?.header, this.resource);
    this.rates = options.rateLimit && new RateLimits(options.rateLimit, (...rule) => deps.rateLimiter(...rule));
    this.authenticates = this.auth !== undefined;
    this.filters = options.visible !== undefined;
    if (options.routeHeaders !== undefined && typeof options.routeHeaders !== 'function') {
      throw new Error('routeHeaders must be a function from the caller to headers.');
    }
    this.routeHeaders = options.routeHeaders?.bind(options);
  }

  /** Checks `Origin`, `Host` and credentials, and gives the caller. With `auth`, only its credential makes a caller. */
  admit(request: McpRequest, anonymousAllowed: boolean): Awaitable<McpUser | undefined> {
    this.origins.check(request);
    const { auth } = this;
    if (!auth) return (request.user || undefined) as McpUser | undefined;
    const sent = request.headers[auth.header];
    if (sent) return this.authenticate(auth, String(sent), request);
    if (anonymousAllowed) return undefined;
    this.deps.recorder.authentication(request, auth.kind, 'missing', performance.now());
    throw this.challenges.missing(this.scopesCalledBy(request));
  }

  /** A stable id and the scopes of any app's user object. */
  identify(user: unknown): Identity | undefined {
    return this.identities.of(user);
  }

  /** What to store with a session, task or `requestState`, so that `owns` can tell whose it is. */
  ownershipOf(user: unknown): Ownership {
    return user ? { owner: this.ownerOf(user), client: clientOf(user) } : { owner: '' };
  }

  /** Whether this caller, through this client, made it. What the first release stored opens for all their clients. */
  owns(user: unknown, made: Ownership): boolean {
    return made.owner === this.ownerOf(user) && this.isOfClient(made, clientOf(user));
  }

  /** Whether this client of its owner may have made it. */
  isOfClient(made: Ownership, client: string): boolean {
    if (made.client !== undefined) return made.client === client;
    // A task of the first release does show whether an outside issuer's token had a subject.
    const tells = made.user && this.resource && !this.authorizationServer;
    return !tells || (made.user.sub === undefined) === (client === MACHINE);
  }

  /** The caller's id, which all of their OAuth clients share. Empty for an anonymous caller. */
  ownerOf(user: unknown): string {
    return user ? this.identify(user)!.id : '';
  }

  /** What a limit counts a caller by: their id, so that a new client brings no new allowance, or else their address. */
  callerKey(user: unknown, request: McpRequest): string {
    return callerKeyOf(this.identify(user)?.id, request);
  }

  /** What may be stored of a caller: never a credential. */
  storableUser(user: unknown): McpUser | undefined {
    return this.identities.storableUser(user);
  }

  /** Whether a caller may use an entry. */
  permits(entry: McpEntryInfo, user: unknown, local: boolean, identity?: Identity): boolean {
    // Whoever starts a stdio process already holds all that the process holds.
    if (!user) return local || (entry.scopes.length === 0 && (entry.anonymous || !this.auth));
    if (entry.scopes.length === 0) return true;
    const { scopes } = identity ?? this.identify(user)!;
    return entry.scopes.every((scope) => scopes.includes(scope));
  }

  /** Throws the 401 or 403 for a caller who may not use an entry. */
  require(entry: McpEntryInfo, user: unknown, local: boolean): void {
    if (this.permits(entry, user, local)) return;
    throw user ? this.insufficient(entry, user, entry.scopes) : this.challenges.missing(entry.scopes);
  }

  /** The challenge that an error of an entry's guard or handler stands for, if a login can mend that error. */
  challengeFor(error: unknown, entry: McpEntryInfo, user: unknown): Challenge | undefined {
    if (error instanceof InsufficientScopeException) {
      const needed = [...new Set([...entry.scopes, ...error.requiredScopes])];
      return user ? this.insufficient(entry, user, needed, error.message) : this.challenges.missing(needed);
    }
    // A caller who has logged in would only be sent round in a circle.
    const needsLogin = error instanceof HttpException && error.getStatus() === 401 && !user && this.resource;
    return needsLogin ? this.challenges.missing(entry.scopes) : undefined;
  }

  /** Tells which entries belong in this caller's lists, and identifies the caller once for them all. */
  viewOf(user: unknown, request: McpRequest, local: boolean): (entry: McpEntryInfo) => boolean {
    let identity: Identity | undefined;
    const permitted = (entry: McpEntryInfo): boolean =>
      this.permits(entry, user, local, entry.scopes.length > 0 ? (identity ??= this.identify(user)) : undefined);
    return (entry) => (this.options.listForbidden || permitted(entry)) && !this.hides(entry, user, request);
  }

  /** Whether the `visible` callback makes an entry unknown to this caller. */
  hides(entry: McpEntryInfo, user: unknown, request: McpRequest): boolean {
    if (!this.filters) return false;
    const shown: unknown = this.options.visible!(entry, user as McpUser | undefined, request);
    // A promise is truthy, and would show everything to everyone.
    if (typeof (shown as Promise<unknown> | undefined)?.then === 'function') {
      (shown as Promise<unknown>).then(undefined, () => undefined);
      throw new Error('The visible option must return a boolean, not a promise.');
    }
    return !shown;
  }

  /** Counts one request, and rejects with a 429 when it is one too many. */
  limit(request: McpRequest, user: unknown, method: string, tool: string | undefined): Promise<void> | undefined {
    return this.rates?.consume(this.identify(user)?.id, request, method, tool);
  }

  /** Calls `lapse` when the credential behind a user expires or is revoked. Gives the function that stops the watch. */
  onExpiry(user: unknown, lapse: () => void): () => void {
    const left = expiryOf(user) - Date.now();
    const { authorizationServer } = this;
    const expiry = left < LONGEST_TIMER_MS ? setTimeout(lapse, Math.max(0, left)).unref() : undefined;
    const check = async (): Promise<void> => {
      // While the store is out of reach the stream stays open, until its token expires.
      if (await authorizationServer!.isRevoked(user as McpUser).catch(() => false)) lapse();
    };
    const poll = authorizationServer && user ? setInterval(() => void check(), REVOCATION_CHECK_MS).unref() : undefined;
    return () => {
      clearTimeout(expiry);
      clearInterval(poll);
    };
  }

  /** Warns of route tools whose guards would get the credential of `auth`, which they seldom know. */
  checkGuardedRoutes(origins: readonly string[]): void {
    if (!this.auth || this.routeHeaders || origins.length === 0) return;
    new Logger('McpAccess').warn(
      `The guards of these route tools do not learn whom auth identified: ${clip(origins.join(', '))}. ` +
        "They get the client's own credential. Set routeHeaders to give them one that they accept.",
    );
  }

  /** Serves the OAuth routes, if there are any. Call it before Nest registers middleware and routes. */
  mount(adapter: AbstractHttpAdapter, endpointPaths: readonly string[]): void {
    this.resource?.mount(adapter);
    this.authorizationServer?.mount(adapter, endpointPaths);
  }

  private insufficient(entry: McpEntryInfo, user: unknown, needed: readonly string[], message?: string): Challenge {
    const advice = this.authorizationServer?.noteChallenge(user as McpUser, needed);
    return this.challenges.insufficient(entry, needed, message, advice);
  }

  private async authenticate(auth: Authenticator, sent: string, request: McpRequest): Promise<McpUser> {
    const { recorder } = this.deps;
    const start = performance.now();
    const credential = credentialOf(auth, sent);
    let verdict: McpUser | string;
    try {
      if (this.rates) await this.rates.checkLockout(request);
      verdict = credential ? await auth.verify(credential, request) : 'Authorization must hold a Bearer token';
    } catch (error) {
      recorder.authentication(request, auth.kind, 'error', start);
      throw error;
    }
    if (typeof verdict !== 'string' && expiryOf(verdict) <= Date.now()) {
      verdict = 'The credential has expired';
    }
    if (typeof verdict === 'string') {
      recorder.authentication(request, auth.kind, 'invalid', start);
      await this.rates?.countFailure(request);
      throw this.challenges.invalid(verdict, this.scopesCalledBy(request));
    }
    request.user ??= verdict;
    recorder.authentication(request, auth.kind, 'ok', start, verdict);
    return verdict;
  }

  /** The scopes of the entry that a refused request calls. A stranger learns nothing of one that `visible` hides. */
  private scopesCalledBy(request: McpRequest): readonly string[] | undefined {
    const entry = this.resource && this.deps.calledEntry(request);
    try {
      return entry && !this.hides(entry, undefined, request) ? entry.scopes : undefined;
    } catch {
      // Where every entry needs a login, `visible` may take a user for granted.
      return undefined;
    }
  }
}

function credentialOf({ header, kind }: Authenticator, sent: string): string | undefined {
  if (header !== 'authorization') return sent;
  if (/^bearer /i.test(sent)) return sent.slice(7).trim();
  return kind === 'apiKey' ? sent : undefined;
}

/** A user's `exp`, which is in seconds, in milliseconds. */
function expiryOf(user: unknown): number {
  const exp = (user as { exp?: unknown } | undefined)?.exp;
  return typeof exp === 'number' && Number.isFinite(exp) ? exp * 1000 : Infinity;
}
