import type { LookupAddress } from 'node:dns';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { BlockList, isIP, type LookupFunction, type Socket } from 'node:net';
import { connect, type ConnectionOptions } from 'node:tls';

export const MAX_DOCUMENT_BYTES = 16 * 1024;
const MAX_AT_ONCE = 128;
const MAX_AT_ONCE_PER_CALLER = 16;

/** The networks of IANA's special-purpose registries, and multicast. */
const SPECIAL = listOf(`
  0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 192.0.2.0/24 192.88.99.0/24
  192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 224.0.0.0/3
  2001::/23 2001:db8::/32 2002::/16 3fff::/20`);
/** Outside it lie IPv6's loopback, local and multicast addresses, and the forms that wrap an IPv4 address. */
const GLOBAL_IPV6 = listOf('2000::/3');

/** How `publicFetch` reaches the network. */
export interface Network {
  resolve(hostname: string): Promise<LookupAddress[]>;
  connect(options: ConnectionOptions): Socket;
}

const NETWORK: Network = { resolve: (hostname) => lookup(hostname, { all: true }), connect };

/**
 * A `fetch` for URLs that strangers choose. It gets a small document over HTTPS from a public address, follows no
 * redirect, and stops when `signal` says so. Addresses are judged before any connection is made.
 * `caller` names whose request is being served, so that one caller's slow hosts cannot take all the places.
 */
export function publicFetch(
  network = NETWORK,
  caller = (): string => '',
): (url: string, init: { signal: AbortSignal }) => Promise<Response> {
  const running: string[] = [];
  const counted = async (url: URL, signal: AbortSignal): Promise<Response> => {
    const own = caller();
    if (running.length >= MAX_AT_ONCE || running.filter((other) => other === own).length >= MAX_AT_ONCE_PER_CALLER) {
      throw new Error('too many documents are being fetched');
    }
    running.push(own);
    try {
      return await download(url, signal, network);
    } finally {
      running.splice(running.indexOf(own), 1);
    }
  };
  // A DNS look-up cannot be stopped. It stays counted while it runs, but the caller does not wait for it.
  return async (url, { signal }) => Promise.race([counted(new URL(url), signal), timeUp(signal)]);
}

async function timeUp(signal: AbortSignal): Promise<never> {
  if (!signal.aborted) await once(signal, 'abort');
  throw new Error('the document took too long');
}

async function download(url: URL, signal: AbortSignal, network: Network): Promise<Response> {
  if (url.protocol !== 'https:') throw new Error('only https is fetched');
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const family = isIP(host);
  const addresses = family ? [{ address: host, family }] : await network.resolve(host);
  if (addresses.length === 0 || !addresses.every(isPublic)) throw new Error('the host has no public address');
  signal.throwIfAborted();

  // The socket gets the very addresses that were judged, since a second look-up could give others.
  const pinned: LookupFunction = (_host, { all }, done) =>
    all ? done(null, addresses) : done(null, addresses[0].address, addresses[0].family);
  const port = Number(url.port || 443);
  const socket = network.connect({ host, port, servername: family ? undefined : host, lookup: pinned });
  try {
    const headers = { host: url.host, accept: 'application/json', 'user-agent': 'nestjs-mcp-module' };
    const sent = request({ path: url.pathname + url.search, headers, signal, createConnection: () => socket }).end();
    // An error that comes after the headers also ends the body, and is thrown from there.
    const [response] = (await once(
      sent.on('error', () => {}),
      'response',
    )) as [IncomingMessage];
    if (response.statusCode !== 200) throw new Error(`the status is ${response.statusCode}, and not 200`);
    const caching = ['cache-control', 'expires'].map((name) => [name, String(response.headers[name] ?? '')]);
    return new Response(await readAll(response), { headers: Object.fromEntries(caching) as Record<string, string> });
  } finally {
    socket.destroy();
  }
}

async function readAll(response: IncomingMessage): Promise<string> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of response) {
    bytes = Buffer.concat([bytes, chunk as Buffer]);
    if (bytes.length > MAX_DOCUMENT_BYTES) throw new Error(`the document has over ${MAX_DOCUMENT_BYTES} bytes`);
  }
  return bytes.toString();
}

function isPublic({ address }: LookupAddress): boolean {
  if (isIP(address) === 4) return !SPECIAL.check(address, 'ipv4');
  return isIP(address) === 6 && GLOBAL_IPV6.check(address, 'ipv6') && !SPECIAL.check(address, 'ipv6');
}

function listOf(networks: string): BlockList {
  const list = new BlockList();
  for (const network of networks.trim().split(/\s+/)) {
    const [address, bits] = network.split('/');
    list.addSubnet(address, Number(bits), isIP(address) === 4 ? 'ipv4' : 'ipv6');
  }
  return list;
}
