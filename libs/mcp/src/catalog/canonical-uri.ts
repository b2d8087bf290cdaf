import { isDeepStrictEqual } from 'node:util';
import type { Catalog } from './catalog';
import { normalizeUri } from './uri-template';

/** In each part of a URI, the characters that mean something else when they are not encoded. */
const DELIMITERS = { path: '%/?#', query: '%&#', fragment: '%' };

/** One spelling for all the URIs that a read takes for the same resource. */
export function canonicalUri(catalog: Catalog, uri: string): string {
  const [, path, query, fragment] = /^([^?#]*)(?:\?([^#]*))?(#.*)?$/.exec(normalizeUri(uri) ?? '')!;
  if (!path) return uri;
  const pairs = decoded(query ?? '', DELIMITERS.query).split('&');
  const sorted = pairs.filter(Boolean).sort(byName).join('&');
  const rest = (sorted && `?${sorted}`) + decoded(fragment ?? '', DELIMITERS.fragment);
  const encodedPath = decoded(path, DELIMITERS.path);
  // Only the template knows whether `%2F` is the same as `/`: it is in `{+path}`, and is not in `{name}`.
  const plainPath = encodedPath.replaceAll('%2F', '/');
  const same = plainPath !== encodedPath && readAlike(catalog, uri, plainPath + rest);
  return (same ? plainPath : encodedPath) + rest;
}

/** Decodes the escapes of visible ASCII characters other than `delimiters`, and puts the rest in upper case. */
function decoded(text: string, delimiters: string): string {
  return text.replace(/%[\da-f]{2}/gi, (escape) => {
    const character = String.fromCharCode(parseInt(escape.slice(1), 16));
    return /[!-~]/.test(character) && !delimiters.includes(character) ? character : escape.toUpperCase();
  });
}

/** Pairs of one name keep their order, because that is the order of a list. */
function byName(a: string, b: string): number {
  const [first, second] = [a, b].map((pair) => pair.split('=', 1)[0]);
  return first < second ? -1 : first > second ? 1 : 0;
}

function readAlike(catalog: Catalog, uri: string, other: string): boolean {
  const [a, b] = [catalog.resource(uri), catalog.resource(other)];
  return a !== undefined && a.entry === b?.entry && isDeepStrictEqual(a.variables, b.variables);
}
