import { setTimeout as delay } from 'node:timers/promises';
import { Logger } from '@nestjs/common';
import { createLocalJWKSet, errors, type JSONWebKeySet, type JWTVerifyGetKey } from 'jose';
import { unavailable } from '../protocol/errors';
import type { Fields } from '../utils/objects';

/** How long a withdrawn key may still be trusted. */
const MAX_AGE_MS = 10 * 60_000;
/** Tokens with made-up key ids cannot make us ask the issuer more often than this. */
const FETCH_GAP_MS = 1000;
const FETCH_TIMEOUT_MS = 5000;

/** Whether nobody on the way can change what is fetched from a URL. */
export function isSecure({ protocol, hostname }: URL): boolean {
  return protocol === 'https:' || (protocol === 'http:' && /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname));
}

/**
 * An issuer's signing keys. jose's remote set refuses a new key during its cool-down and has none after a failure;
 * here a token with an unknown key waits for the next fetch, which all such tokens share.
 */
export class IssuerKeys {
  private readonly logger = new Logger('McpAccess');
  private keys: JWTVerifyGetKey | undefined;
  private loadedAt = -Infinity;
  private triedAt = -Infinity;
  private loading: Promise<JWTVerifyGetKey> | undefined;

  constructor(
    private readonly issuer: string,
    private readonly jwksUri: string | undefined,
  ) {}

  /** The keys, while they can be trusted without asking the issuer. Each fetch gives another object. */
  get current(): JWTVerifyGetKey | undefined {
    return Date.now() - this.loadedAt < MAX_AGE_MS ? this.keys : undefined;
  }

  /** The key for a token. Throws a 503 when the issuer must be asked and does not answer. */
  readonly find: JWTVerifyGetKey = async (header, token) => {
    const { current } = this;
    if (current) {
      try {
        return await current(header, token);
      } catch (error) {
        if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      }
    }
    return (await this.refresh())(header, token);
  };

  /** The keys as the issuer publishes them now. */
  refresh(): Promise<JWTVerifyGetKey> {
    return (this.loading ??= this.load().finally(() => (this.loading = undefined)));
  }

  private async load(): Promise<JWTVerifyGetKey> {
    const wait = this.triedAt + FETCH_GAP_MS - performance.now();
    if (wait > 0) await delay(wait);
    const signal = AbortSignal.timeout(FETCH_TIMEOUT_MS);
    try {
      const set = await fetchJson(this.jwksUri ?? (await this.discover(signal)), signal);
      this.keys = createLocalJWKSet(set as unknown as JSONWebKeySet);
      this.loadedAt = Date.now();
      return this.keys;
    } catch (error) {
      this.logger.error(`Cannot load the signing keys of ${this.issuer}: ${reasonOf(error)}`);
      throw unavailable('The authorization server cannot be reached, so the token cannot be checked');
    } finally {
      this.triedAt = performance.now();
    }
  }

  private async discover(signal: AbortSignal): Promise<string> {
    const { origin, pathname } = new URL(this.issuer);
    const path = pathname.replace(/\/$/, '');
    const failures: string[] = [];
    for (const url of new Set([
      `${origin}/.well-known/oauth-authorization-server${path}`,
      `${origin}/.well-known/openid-configuration${path}`,
      `${origin}${path}/.well-known/openid-configuration`,
    ])) {
      try {
        const { issuer, jwks_uri: uri } = await fetchJson(url, signal);
        if (issuer !== this.issuer) throw new Error(`it names the issuer ${JSON.stringify(issuer)}`);
        if (typeof uri !== 'string' || !isSecure(new URL(uri))) throw new Error('it has no https jwks_uri');
        return uri;
      } catch (error) {
        failures.push(`${url}: ${reasonOf(error)}`);
      }
    }
    throw new Error(failures.join('; '));
  }
}

async function fetchJson(url: string, signal: AbortSignal): Promise<Fields> {
  // A redirect could lead off https.
  const response = await fetch(url, { signal, redirect: 'manual', headers: { accept: 'application/json' } });
  if (response.status === 200) return (await response.json()) as Fields;
  await response.body?.cancel();
  throw new Error(`HTTP ${response.status}`);
}

function reasonOf(error: unknown): string {
  const { message, cause } = error as Error;
  return cause ? `${message} (${(cause as Error).message})` : message;
}
