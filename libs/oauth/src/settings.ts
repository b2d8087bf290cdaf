import { checkOptionKeys, isFields } from '../../mcp/src/internal';
import type { AppLoginClient, AppLoginOptions } from './options';
import { isLoopback, redirectFault } from './redirect-uris';

export const MINUTE_MS = 60_000;
export const DAY_MS = 24 * 60 * MINUTE_MS;
/** How long a person has for logging in and deciding. */
export const LOGIN_MS = 30 * MINUTE_MS;

const KEYS = [
  ...['resource', 'currentUser', 'loginUrl', 'findUser', 'appName', 'scopes', 'scopesSupported', 'consentPage'],
  ...['clients', 'registration', 'clientDocuments', 'redirectSchemes', 'accessTokenMs', 'idleMs'],
] as (keyof AppLoginOptions)[];

/** The options of `appLogin`, checked and with their defaults. */
export interface Settings extends AppLoginOptions {
  readonly issuer: string;
  /** The public path under which all routes but the metadata lie. */
  readonly basePath: string;
  readonly appName: string;
  readonly scopes: Record<string, string>;
  readonly clients: readonly AppLoginClient[];
  readonly registration: false | { maxUnused: number; perMinute: number };
  readonly clientDocuments: NonNullable<AppLoginOptions['clientDocuments']>;
  readonly redirectSchemes: readonly string[];
  readonly accessTokenMs: number;
  readonly idleMs: number;
}

/** Throws with all mistakes at once. */
export function settingsOf(options: AppLoginOptions): Settings {
  try {
    checkOptionKeys(options, KEYS, 'appLogin');
    const { registration, clientDocuments } = options;
    if (registration) checkOptionKeys(registration, ['maxUnused', 'perMinute'], 'appLogin: registration');
    if (clientDocuments) checkOptionKeys(clientDocuments, ['hosts', 'fetch'], 'appLogin: clientDocuments');
    const mistakes = mistakesOf(options);
    if (mistakes.length > 0) throw new Error(mistakes.join('; '));
  } catch (error) {
    throw new Error(`appLogin: ${(error as Error).message}.`, { cause: error });
  }
  const { origin, host, pathname } = new URL(options.resource);
  const { registration = {} } = options;
  return {
    ...options,
    issuer: origin,
    basePath: basePathOf(pathname),
    appName: options.appName ?? host,
    scopes: options.scopes ?? {},
    clients: options.clients ?? [],
    registration: registration && {
      maxUnused: registration.maxUnused ?? 2000,
      perMinute: registration.perMinute ?? 120,
    },
    clientDocuments: options.clientDocuments ?? {},
    redirectSchemes: options.redirectSchemes ?? [],
    accessTokenMs: options.accessTokenMs ?? 60 * MINUTE_MS,
    idleMs: options.idleMs ?? 30 * DAY_MS,
  };
}

/** The routes lie below the endpoint, so that the app's prefix, its middleware and its proxy's rules cover them. */
export function basePathOf(endpointPath: string): string {
  return `${endpointPath.replace(/\/$/, '')}/oauth`;
}

function mistakesOf(options: AppLoginOptions): string[] {
  const { resource, scopes = {}, clients = [], redirectSchemes = [], registration, clientDocuments } = options;
  const { accessTokenMs = 60 * MINUTE_MS, idleMs = 30 * DAY_MS } = options;
  const url = isText(resource) && !/[\s?#]/.test(resource) && URL.canParse(resource) ? new URL(resource) : undefined;
  const hosts = (clientDocuments || undefined)?.hosts ?? [];
  const counts = Object.values(registration || {}).filter((count) => count !== undefined);
  const checks: [holds: boolean, demand: string][] = [
    [
      url?.protocol === 'https:' || (url?.protocol === 'http:' && isLoopback(url)),
      `resource must be the endpoint's public URL, on https unless it is localhost, but is ${JSON.stringify(resource)}`,
    ],
    [typeof options.currentUser === 'function', 'currentUser must be a function that gives { id, scopes? } or null'],
    [typeof options.loginUrl === 'function', 'loginUrl must be a function from returnTo to the URL of the login page'],
    [['function', 'undefined'].includes(typeof options.findUser), 'findUser must be a function'],
    [['function', 'undefined'].includes(typeof options.consentPage), 'consentPage must be a function'],
    [isFields(scopes) && isTexts(Object.values(scopes)), 'scopes must give a description for each scope'],
    [isTexts(options.scopesSupported ?? []), 'scopesSupported must be a list of scopes'],
    [counts.every((count) => isAtLeast(count, 1)), 'the limits of registration must be whole numbers above 0'],
    [
      isTexts(hosts) && hosts.every((host) => !/[/*@]/.test(host) && URL.canParse(`https://${host}`)),
      "clientDocuments.hosts must be a list of whole host names, such as ['claude.ai']",
    ],
    [
      isTexts(redirectSchemes) && redirectSchemes.every((scheme) => /^(?!https?$)[a-z][a-z\d+.-]*$/.test(scheme)),
      "redirectSchemes must be a list of apps' own schemes in lower case, such as ['cursor']",
    ],
    [isAtLeast(accessTokenMs, 1000), 'accessTokenMs must be a whole number, 1000 or more'],
    [isAtLeast(idleMs, accessTokenMs), 'idleMs must be a whole number, and no less than accessTokenMs'],
    [Array.isArray(clients) && clients.every(isFields), 'clients must be a list of { id, name, redirectUris }'],
  ];
  const mistakes = checks.filter(([holds]) => !holds).map(([, demand]) => demand);
  if (mistakes.length > 0) return mistakes;
  if (registration === false && clientDocuments === false && clients.length === 0) {
    return ['no client could connect. List some in clients, or leave registration or clientDocuments on'];
  }
  return clients.flatMap((client, index) => {
    const mistake = clientMistake(client, clients.slice(0, index), redirectSchemes);
    return mistake ? `clients[${index}] ${mistake}` : [];
  });
}

function clientMistake(
  client: AppLoginClient,
  earlier: AppLoginClient[],
  schemes: readonly string[],
): string | undefined {
  const { id, name, redirectUris, secret } = client;
  checkOptionKeys(client, ['id', 'name', 'redirectUris', 'secret'], 'appLogin: a client');
  if (!isAscii(id) || !isText(name)) return 'needs an id in printable ASCII, and a name';
  if (earlier.some((other) => other.id === id)) return 'has the id of another client';
  if ('secret' in client && !isAscii(secret)) {
    return 'has a secret that is undefined, empty or not printable ASCII. Is its environment variable set?';
  }
  if (!isTexts(redirectUris) || redirectUris.length === 0) return 'needs a list of redirectUris';
  const fault = redirectUris.map((uri) => redirectFault(uri, schemes)).find(Boolean);
  return fault && `has redirectUris that ${fault}`;
}

function isText(value: unknown): value is string {
  return typeof value === 'string' && value !== '';
}

function isTexts(value: unknown): boolean {
  return Array.isArray(value) && value.every(isText);
}

function isAscii(value: unknown): boolean {
  return isText(value) && /^[ -~]+$/.test(value);
}

function isAtLeast(value: number, least: number): boolean {
  return Number.isSafeInteger(value) && value >= least;
}
