import type { IncomingHttpHeaders } from 'node:http';

import type { Call } from '../call/call';
import type { Awaitable } from '../utils/async';
import type { RouteAddress } from './route-address';

/** Headers about the MCP exchange and its connection, which say nothing of the caller. */
const NOT_FORWARDED =
  /^(:|content-|if-|mcp-|sec-websocket-|x-(http-)?method)|^(accept|accept-encoding|connection|expect|keep-alive|last-event-id|range|te|trailer|transfer-encoding|upgrade)$/;

/** The headers of the request that a call sends to a route, as a new object with names in lower case. */
export function routeHeadersOf(call: Call, address: RouteAddress): Awaitable<IncomingHttpHeaders> {
  const sent = call.exchange.request.headers;
  const headers: IncomingHttpHeaders = {
    host: (sent[':authority'] as string | undefined) ?? address.host,
    accept: 'application/json, */*;q=0.8',
  };
  for (const name in sent) if (sent[name] !== undefined && !NOT_FORWARDED.test(name)) headers[name] = sent[name];
  for (const [name, value] of Object.entries(address.headers)) {
    if (value === undefined) delete headers[name];
    else headers[name] = value;
  }
  return headers;
}
