import { EventEmitter } from 'node:events';
import type { Exchange } from '../call/exchange';

/**
 * A response with the methods of Express's, Fastify's and Node's, which records what is done to it and sends nothing.
 * Filters get one, and so does everything else where there is no HTTP response to give.
 */
export class StandInResponse extends EventEmitter {
  statusCode = 200;
  /** What was sent, if anything. */
  body: unknown;
  headersSent = false;
  private readonly fields = new Map<string, unknown>();

  /** `locals` is where Express keeps what belongs to a request. */
  constructor(readonly locals: object = {}) {
    super();
  }

  get raw(): this {
    return this;
  }

  get sent(): boolean {
    return this.headersSent;
  }

  status = (code: number): this => Object.assign(this, { statusCode: code });
  code = this.status;
  writeHead = this.status;
  sendStatus = (code: number): this => this.status(code).send();

  send = (body?: unknown): this => Object.assign(this, { body: body ?? this.body, headersSent: true });
  json = this.send;
  write = this.send;
  end = this.send;
  redirect = (): this => this.send();
  render = this.redirect;

  setHeader = (name: string | object, value?: unknown): this => {
    if (typeof name === 'string') this.fields.set(name.toLowerCase(), value);
    return this;
  };
  header = this.setHeader;
  headers = this.setHeader;
  set = this.setHeader;
  append = this.setHeader;
  getHeader = (name: string): unknown => this.fields.get(name.toLowerCase());
  get = this.getHeader;
  getHeaders = (): object => Object.fromEntries(this.fields);
  hasHeader = (name: string): boolean => this.fields.has(name.toLowerCase());

  removeHeader = (): this => this;
  type = this.removeHeader;
  contentType = this.removeHeader;
  vary = this.removeHeader;
  location = this.removeHeader;
  cookie = this.removeHeader;
  setCookie = this.removeHeader;
  clearCookie = this.removeHeader;
}

const standIns = new WeakMap<Exchange, StandInResponse>();

/** The response that a call's enhancers see: the real one, or one stand-in for them all. */
export function responseOf(exchange: Exchange): object {
  if (exchange.response) return exchange.response;
  if (!standIns.has(exchange)) standIns.set(exchange, new StandInResponse());
  return standIns.get(exchange)!;
}
