import type { McpRequest } from '../protocol/caller';
import { Logger } from '@nestjs/common';
import { type Refusal, refusal } from '../protocol/errors';
import { quote } from '../utils/text';
import type { AccessOptions } from './access.options';

const LOCAL_ORIGIN = /^https?:\/\/(?:localhost|127\.0\.0\.1|\[::1\])(?::\d{1,5})?$/i;
const ORIGIN = /^[a-z][a-z\d+.-]*:\/\/[^\s/?#*@]+\/?$/i;
const HOST = /^(?:[\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?$/i;
/** Anyone can cause a warning, so only this many different ones are logged in each window. */
const MAX_WARNINGS = 10;
const WARNING_WINDOW_MS = 10 * 60_000;

/** Keeps other sites' pages, and names rebound to this address, away from the server. */
export class OriginCheck {
  private readonly origins: Set<string>;
  private readonly hosts: Set<string> | undefined;
  private warned = { until: 0, messages: new Set<string>() };

  constructor({ allowedOrigins = [], allowedHosts }: AccessOptions) {
    this.origins = new Set(listOf('allowedOrigins', allowedOrigins).map(originOf));
    this.hosts = allowedHosts && new Set(listOf('allowedHosts', allowedHosts).map(hostOf));
    if (this.hosts?.size === 0) throw new Error('allowedHosts is empty, which admits nobody. Name a host, or omit it.');
  }

  /** Throws a 403 for an `Origin` or a `Host` that is not allowed. */
  check({ headers }: McpRequest): void {
    const { origin } = headers;
    if (origin !== undefined && !this.allows(origin)) {
      throw this.refuse(`The origin ${quote(origin)} is not allowed (allowedOrigins)`);
    }
    if (!this.hosts) return;
    const host = String(headers[':authority'] ?? headers.host ?? '').toLowerCase();
    if (!this.hosts.has(host) && !this.hosts.has(host.replace(/:\d{1,5}$/, ''))) {
      throw this.refuse(`The host ${quote(host)} is not allowed (allowedHosts)`);
    }
  }

  /** A hosted connector shows its user nothing of a refusal, so the log is where the operator learns of it. */
  private refuse(cause: string): Refusal {
    const message = `${cause}. To let it in, add it to that option of McpModule`;
    if (Date.now() >= this.warned.until) this.warned = { until: Date.now() + WARNING_WINDOW_MS, messages: new Set() };
    const { messages } = this.warned;
    if (messages.size < MAX_WARNINGS && !messages.has(message)) {
      messages.add(message);
      new Logger('McpAccess').warn(`${message}.`);
    }
    return refusal(403, message);
  }

  private allows(origin: string): boolean {
    return LOCAL_ORIGIN.test(origin) || this.origins.has(origin.toLowerCase()) || this.origins.has('*');
  }
}

function listOf(option: string, value: string[]): string[] {
  if (!Array.isArray(value)) throw new Error(`${option} must be an array of strings.`);
  return value;
}

function originOf(given: string): string {
  if (given === '*' || given === 'null') return given;
  if (!ORIGIN.test(given) || !URL.canParse(given)) {
    throw new Error(`allowedOrigins has ${JSON.stringify(given)}. Write an origin such as "https://app.example".`);
  }
  // Not `.origin`, which is "null" for the schemes of editors and browser extensions.
  const { protocol, host } = new URL(given);
  return `${protocol}//${host}`.toLowerCase();
}

function hostOf(given: string): string {
  if (typeof given !== 'string' || !HOST.test(given)) {
    throw new Error(`allowedHosts has ${JSON.stringify(given)}. Write a host such as "shop.example" or "[::1]:3000".`);
  }
  return given.toLowerCase();
}
