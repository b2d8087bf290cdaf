import { type IncomingHttpHeaders, validateHeaderName, validateHeaderValue } from 'node:http';

import type { Call } from '../call/call';
import { isFields } from '../utils/objects';
import { quote } from '../utils/text';
import type { RouteAddress } from './route-address';

/** Headers about the MCP exchange and its connection, which say nothing of the caller. */
const NOT_FORWARDED =
  /^(:|content-|if-|mcp-|sec-websocket-|x-(http-)?method)|^(accept|accept-encoding|connection|expect|keep-alive|last-event-id|range|te|trailer|transfer-encoding|upgrade)$/;

/**
 * All that is forwarded beside `routeHeaders`. It names what may pass, since the function may leave out for one caller
 * a header that it sets for another, and that caller must not be able to supply it.
 */
const HARMLESS =
  /^(host|origin|user-agent|accept-language|forwarded|x-forwarded-(for|host|port|proto)|x-real-ip|x-(request|correlation)-id|traceparent|tracestate)$/;

/** No argument supplies these beside `routeHeaders`, whatever that returns. */
const CREDENTIALS = ['authorization', 'proxy-authorization', 'cookie'];
/** A function that copies the client's own names must not fill the memory. */
const MAX_RESERVED = 256;
/** For each `routeHeaders`, the credentials and all names that it has returned for any caller. */
const reservedBy = new WeakMap<object, string[]>();

/** The headers of the request that a call sends to a route, with names in lower case. */
export interface RouteHeaders {
  readonly headers: IncomingHttpHeaders;
  /** The names that the server sets, for this caller or another, which no argument may supply. */
  readonly reserved: readonly string[];
}

/** Makes the headers for one call, as a new object. */
export async function routeHeadersOf(call: Call, address: RouteAddress): Promise<RouteHeaders> {
  const { routeHeaders } = call.host.access;
  const { request } = call.exchange;
  const sent = request.headers;
  const headers: IncomingHttpHeaders = {
    host: (sent[':authority'] as string | undefined) ?? address.host,
    accept: 'application/json, */*;q=0.8',
  };
  for (const name in sent) {
    if (sent[name] === undefined) continue;
    if (routeHeaders ? HARMLESS.test(name) : !NOT_FORWARDED.test(name)) headers[name] = sent[name];
  }
  const given = routeHeaders && call.user ? checked(await routeHeaders(call.user, request)) : {};
  const made = { ...given, ...address.headers };
  Object.assign(headers, made);
  for (const name in headers) if (headers[name] === undefined) delete headers[name];
  return { headers, reserved: routeHeaders ? reserve(routeHeaders, given, made) : Object.keys(made) };
}

function reserve(routeHeaders: object, given: IncomingHttpHeaders, made: IncomingHttpHeaders): string[] {
  if (!reservedBy.has(routeHeaders)) reservedBy.set(routeHeaders, [...CREDENTIALS]);
  const names = reservedBy.get(routeHeaders)!;
  for (const name in given) if (names.length < MAX_RESERVED && !names.includes(name)) names.push(name);
  return [...names, ...Object.keys(made)];
}

/** What `routeHeaders` returned, with names in lower case. An error never shows a value, which may be a credential. */
function checked(given: unknown): IncomingHttpHeaders {
  // The entries of a `Headers` or a `Map` are no properties, and would be lost.
  if (!isFields(given) || Symbol.iterator in given) throw new Error('routeHeaders must return a plain object.');
  const headers: IncomingHttpHeaders = {};
  for (const [name, value] of Object.entries(given)) {
    const lower = name.toLowerCase();
    if (NOT_FORWARDED.test(lower))
      throw new Error(`routeHeaders cannot set ${quote(name)}, which is the request's own.`);
    if (value != null && !isSendable(name, value)) {
      throw new Error(`routeHeaders gave ${quote(name)}, whose name or value cannot be sent in a header.`);
    }
    headers[lower] = (value ?? undefined) as string | string[] | undefined;
  }
  return headers;
}

function isSendable(name: string, value: unknown): boolean {
  try {
    validateHeaderName(name);
    validateHeaderValue(name, String(value));
  } catch {
    return false;
  }
  return [value].flat().every((one) => typeof one === 'string' || typeof one === 'number');
}
