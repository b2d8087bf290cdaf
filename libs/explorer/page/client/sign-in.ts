import { type Fields, toBase64 } from '../json';

const STORED = 'nestjs-mcp-explorer.sign-in';

/** What must outlast the visit to the login page. It holds no token. */
interface Attempt {
  state: string;
  tokenEndpoint: string;
  tokenRequest: Record<string, string>;
  returnTo: string;
}

interface ServerMetadata {
  authorization_endpoint: string;
  token_endpoint: string;
  registration_endpoint?: string;
}

/** Whether a `WWW-Authenticate` header leads to an OAuth login. */
export function offersSignIn(challenge: string): boolean {
  return parameterOf(challenge, 'resource_metadata') !== undefined;
}

/** One parameter of a `WWW-Authenticate` header. */
export function parameterOf(challenge: string, name: string): string | undefined {
  return [...challenge.matchAll(/(\w+)="([^"]*)"/g)].find(([, key]) => key === name)?.[2];
}

/** Registers the page as an OAuth client, as a host would, and leaves for the login. */
export async function beginSignIn(challenge: string): Promise<void> {
  const { resource, authorization_servers } = await fetchJson<{ resource: string; authorization_servers: string[] }>(
    parameterOf(challenge, 'resource_metadata')!,
  );
  const { origin, pathname } = new URL(authorization_servers[0]);
  const server = await fetchJson<ServerMetadata>(
    `${origin}/.well-known/oauth-authorization-server${pathname.replace(/\/$/, '')}`,
  );
  if (!server.registration_endpoint)
    throw new Error('This login lets no client register itself. Paste a token instead.');
  const redirect_uri = location.origin + location.pathname;
  const { client_id } = await fetchJson<{ client_id: string }>(server.registration_endpoint, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({
      client_name: 'MCP explorer',
      redirect_uris: [redirect_uri],
      token_endpoint_auth_method: 'none',
    }),
  });

  const [state, code_verifier] = [randomText(), randomText()];
  const shared = { client_id, redirect_uri, resource };
  const tokenRequest = { ...shared, grant_type: 'authorization_code', code_verifier };
  const attempt: Attempt = { state, tokenEndpoint: server.token_endpoint, tokenRequest, returnTo: location.href };
  const digest = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(code_verifier));
  const scope = parameterOf(challenge, 'scope');
  const login = ownUrl(server.authorization_endpoint);
  login.search = new URLSearchParams({
    ...shared,
    ...(scope && { scope }),
    state,
    response_type: 'code',
    code_challenge: toBase64Url(new Uint8Array(digest)),
    code_challenge_method: 'S256',
  }).toString();
  sessionStorage.setItem(STORED, JSON.stringify(attempt));
  location.assign(login);
}

/** The access token, if the page was opened by the way back from a login that it began. */
export async function finishSignIn(): Promise<string | undefined> {
  const answer = new URLSearchParams(location.search);
  if (!answer.has('state')) return undefined;
  const attempt = JSON.parse(sessionStorage.getItem(STORED) ?? 'null') as Attempt | null;
  sessionStorage.removeItem(STORED);
  history.replaceState(null, '', attempt?.returnTo ?? location.pathname);
  if (attempt?.state !== answer.get('state')) throw new Error('This tab did not begin that sign-in. Sign in again.');
  const code = answer.get('code');
  if (!code) throw new Error(`The sign-in was refused: ${answer.get('error_description') ?? answer.get('error')}`);
  const body = new URLSearchParams({ ...attempt.tokenRequest, code });
  return (await fetchJson<{ access_token: string }>(attempt.tokenEndpoint, { method: 'POST', body })).access_token;
}

async function fetchJson<T>(url: string, init?: RequestInit): Promise<T> {
  const response = await fetch(ownUrl(url), init);
  const body = (await response.json().catch(() => ({}))) as Fields & { error_description?: string };
  if (!response.ok) throw new Error(`${url} answered ${response.status}. ${body.error_description ?? ''}`);
  return body as T;
}

/** The page's policy lets it reach its own origin alone. */
function ownUrl(text: string): URL {
  const url = new URL(text);
  if (url.origin === location.origin) return url;
  throw new Error(
    `The login is at ${url.origin}, and the page reaches only its own origin. Open it there, or paste a token.`,
  );
}

function randomText(): string {
  return toBase64Url(crypto.getRandomValues(new Uint8Array(32)));
}

function toBase64Url(bytes: Uint8Array): string {
  return toBase64(bytes).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}
