import { isIPv6 } from 'node:net';
import type { McpRequest } from '../protocol/caller';

/** The first six groups of the IPv6 addresses that stand for an IPv4 one: mapped by a socket, or translated by NAT64. */
const CARRY_IPV4 = ['0:0:0:0:0:ffff', '64:ff9b:0:0:0:0'];

/**
 * Where a request comes from, the same however a proxy spells it: an IPv4 address, or the /64 of an IPv6 one, since
 * one subscriber has all of that.
 */
export function networkOf(request: McpRequest): string {
  const given = request.ip ?? (request as { socket?: { remoteAddress?: string } }).socket?.remoteAddress ?? '';
  const address = withoutPort(given);
  if (!isIPv6(address)) return address;
  const groups = groupsOf(address);
  if (!CARRY_IPV4.includes(groups.slice(0, 6).join(':'))) return groups.slice(0, 4).join(':');
  const [high, low] = groups.slice(6).map((group) => parseInt(group, 16));
  return [high >> 8, high & 255, low >> 8, low & 255].join('.');
}

/** Also drops quotes, brackets and a zone. RFC 7239 lets a proxy hide a port behind a name such as `_abc`. */
function withoutPort(given: string): string {
  const text = given.replaceAll('"', '').replace(/%[^\]]*/, '');
  if (text.startsWith('[')) return text.slice(1).split(']')[0];
  return isIPv6(text) ? text : text.replace(/:(?:\d+|_[\w.-]+)$/, '');
}

/** The eight groups of an IPv6 address. `URL` writes them in lower case, without leading zeros or a dotted end. */
function groupsOf(address: string): string[] {
  const short = new URL(`http://[${address}]`).hostname.slice(1, -1);
  const [head, tail = []] = short.split('::').map((half) => half.split(':').filter(Boolean));
  return [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
}
