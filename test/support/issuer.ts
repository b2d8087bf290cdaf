/** A real authorization server on loopback, and a browser whose user agrees to everything. */
import { generateKeyPairSync, type KeyObject, randomUUID } from 'node:crypto';
import type { RequestListener } from 'node:http';
import { pathToFileURL } from 'node:url';
import { compileFunction, constants } from 'node:vm';
import { SignJWT } from 'jose';
import { listen } from './sockets';

/** Node's own `import`, in place of Jest's. */
const nativeImport = compileFunction('return import(name)', ['name'], {
  importModuleDynamically: constants.USE_MAIN_CONTEXT_DEFAULT_LOADER,
});

export interface Key {
  kid?: string;
  privateKey: KeyObject;
}

export function newKey(): Key {
  return { kid: randomUUID(), privateKey: generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey };
}

export async function startIssuer() {
  const { providerAt } = await nativeImport(pathToFileURL(`${__dirname}/provider.mjs`).href);
  let serve: RequestListener;
  const { origin, close } = await listen((request, response): void => {
    issuer.requests.push(request.url!);
    if (issuer.down) request.socket.destroy();
    else serve(request, response);
  });
  const issuer = {
    url: origin,
    close,
    down: false,
    requests: [] as string[],
    keys: [] as Key[],
    /** Publishes these keys, and signs with the first. */
    useKeys(...keys: Key[]) {
      issuer.keys = keys;
      const jwks = keys.map(({ kid, privateKey }) => ({ ...privateKey.export({ format: 'jwk' }), kid }));
      serve = providerAt(origin, JSON.stringify({ keys: jwks }));
    },
    /** A token that no login would give. */
    sign(claims: object, key?: Key, alg = 'RS256'): Promise<string> {
      const { kid, privateKey } = key ?? issuer.keys[0];
      const exp = Math.floor(Date.now() / 1000) + 3600;
      return new SignJWT({ iss: origin, sub: 'ann', exp, ...claims }).setProtectedHeader({ alg, kid }).sign(privateKey);
    },
  };
  issuer.useKeys(newKey());
  return issuer;
}

/** Follows a login's redirects while they stay at the issuer, and gives what the last one carries. */
export async function browse(start: URL): Promise<URLSearchParams> {
  const cookies = new Map<string, string>();
  let url = start;
  while (url.origin === start.origin) {
    const response = await fetch(url, { redirect: 'manual', headers: { cookie: [...cookies.values()].join('; ') } });
    for (const cookie of response.headers.getSetCookie()) cookies.set(cookie.split('=')[0], cookie.split(';')[0]);
    const [location, page] = [response.headers.get('location'), await response.text()];
    if (!location) throw new Error(`The login stopped at ${url}: ${page}`);
    url = new URL(location, url);
  }
  return url.searchParams;
}

/** What an official client keeps of a login. `visits` are the pages that it has asked its user to open. */
export function loginStore() {
  const kept: Record<string, any> = {};
  const redirectUrl = 'http://127.0.0.1/callback';
  const visits: URL[] = [];
  return {
    visits,
    redirectUrl,
    clientMetadata: {
      redirect_uris: [redirectUrl],
      token_endpoint_auth_method: 'none',
      application_type: 'native',
      grant_types: ['authorization_code'],
    },
    clientInformation: () => kept.client,
    saveClientInformation: (client: unknown) => void (kept.client = client),
    tokens: () => kept.tokens,
    saveTokens: (tokens: unknown) => void (kept.tokens = tokens),
    codeVerifier: () => kept.verifier,
    saveCodeVerifier: (verifier: string) => void (kept.verifier = verifier),
    discoveryState: () => kept.discovery,
    saveDiscoveryState: (discovery: unknown) => void (kept.discovery = discovery),
    redirectToAuthorization: (url: URL) => void visits.push(url),
  };
}
