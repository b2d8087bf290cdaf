/** Whether a URL names the device that opens it. */
export function isLoopback({ hostname }: URL): boolean {
  return ['localhost', '127.0.0.1', '[::1]'].includes(hostname);
}

/** Whether a redirect URI leads to a program on the person's own device, and not to a website. */
export function isLocal(url: URL): boolean {
  return url.protocol !== 'https:' || isLoopback(url);
}

/** What a person is shown of a redirect URI. An international host stays in Punycode, so that it imitates no other. */
export function hostOf(url: URL): string {
  return /^https?:$/.test(url.protocol) ? url.host : `${url.protocol}//${url.host}`;
}

/** Why a client may not have this redirect URI, as the end of a sentence about "redirect URIs". */
export function redirectFault(uri: string, schemes: readonly string[]): string | undefined {
  if (!URL.canParse(uri) || /[\s\p{Cc}#]/u.test(uri)) return 'must be absolute URLs without a fragment';
  const url = new URL(uri);
  if (url.username || url.password) return 'must hold no user name or password';
  if (url.protocol === 'https:' || (url.protocol === 'http:' && isLoopback(url))) return undefined;
  if (schemes.includes(url.protocol.slice(0, -1))) return undefined;
  return "must use https, http on localhost, or a scheme in the server's redirectSchemes option";
}
