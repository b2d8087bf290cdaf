import { createHash, randomBytes } from 'node:crypto';
import { Injectable, type ModuleMetadata } from '@nestjs/common';
import { McpContext, McpModule, type McpModuleOptions, Tool } from 'nestjs-mcp-module';
import { appLogin, type AppLoginOptions, type AppLoginUser } from 'nestjs-mcp-module/oauth';
import { textOf } from '../support/clients';
import { modern } from '../support/wire';

/** The public origin of the apps under test. Nothing connects to it: a `Browser` sends its requests to the app. */
export const ISSUER = 'https://shop.example';
export const RESOURCE = `${ISSUER}/mcp`;
export const CALLBACK = 'http://127.0.0.1:9/callback';

export const USERS: Record<string, AppLoginUser> = {
  ann: { id: 'ann', name: 'Ann', scopes: ['orders:read', 'orders:write'] },
  bob: { id: 7, scopes: ['orders:read'] },
};

@Injectable()
export class OrderTools {
  @Tool({ description: 'Who calls' })
  whoami(ctx: McpContext) {
    return ctx.user;
  }

  @Tool({ description: 'Read', scopes: ['orders:read'] })
  read() {
    return 'read';
  }

  @Tool({ description: 'Write', scopes: ['orders:write'] })
  write() {
    return 'written';
  }
}

/** An app in which the cookie `user` says who is logged in. */
export function shopOf(login: Partial<AppLoginOptions> = {}, options: McpModuleOptions = {}): ModuleMetadata {
  const auth = appLogin({
    resource: RESOURCE,
    currentUser: ({ headers }) => USERS[/\buser=(\w+)/.exec(headers.cookie ?? '')?.[1] ?? ''],
    loginUrl: (returnTo) => `/login?next=${encodeURIComponent(returnTo)}`,
    scopes: { 'orders:read': 'See your orders', 'orders:write': 'Change your orders' },
    ...login,
  });
  return { imports: [McpModule.forRoot({ auth, ...options })], providers: [OrderTools] };
}

/** Turns a public URL into that of an app on loopback, as a proxy would. */
export type Proxy = (url: URL) => string;

/** A proxy that gives the apps requests in turn. */
export function proxyTo(...apps: { origin: string }[]): Proxy {
  let turn = 0;
  return ({ pathname, search }) => apps[turn++ % apps.length].origin + pathname + search;
}

export interface Page {
  status: number;
  headers: Headers;
  text: string;
  /** Where the browser ended. */
  url: URL;
}

/** Keeps cookies, and follows redirects within the app. It stops at one that leads elsewhere. */
export class Browser {
  readonly cookies = new Map<string, { value: string; path: string }>();

  constructor(
    private readonly proxy: Proxy,
    user?: string,
  ) {
    if (user) this.logIn(user);
  }

  logIn(user: string): void {
    this.cookies.set('user;/', { value: user, path: '/' });
  }

  async open(address: string | URL, init: RequestInit = {}): Promise<Page> {
    const url = new URL(address, ISSUER);
    const cookie = [...this.cookies]
      .filter(([, { path }]) => url.pathname.startsWith(path))
      .map(([key, { value }]) => `${key.split(';')[0]}=${value}`)
      .join('; ');
    const response = await fetch(this.proxy(url), {
      ...init,
      headers: { cookie, ...init.headers },
      redirect: 'manual',
    });
    for (const line of response.headers.getSetCookie()) {
      const [, name, value] = /^(.+?)=([^;]*)/.exec(line)!;
      const path = /; path=([^;]+)/i.exec(line)?.[1] ?? '/';
      this.cookies.set(`${name};${path}`, { value, path });
    }
    const { status, headers } = response;
    const text = await response.text();
    if (!headers.has('location')) return { status, headers, text, url };
    const next = new URL(headers.get('location')!, url);
    return next.origin === ISSUER ? this.open(next) : { status, headers, text, url: next };
  }

  /** Presses a button of the consent page. */
  submit(page: Page, decision: string, fields: object = {}, headers: object = { origin: ISSUER }): Promise<Page> {
    const form = /action="(.+?)".*name="token" value="(.+?)"/s.exec(page.text);
    if (!form) throw new Error(`${page.url} is no consent page: ${page.status} ${page.text.slice(-600)}`);
    const body = new URLSearchParams({ token: form[2], decision, ...fields });
    return this.open(form[1], { method: 'POST', body, headers: { ...headers } });
  }
}

/** An OAuth client that is driven by hand, so that it can also send what it should not. */
export class OAuthClient {
  readonly verifier = randomBytes(32).toString('base64url');

  constructor(
    readonly proxy: Proxy,
    public id = '',
    readonly resource = RESOURCE,
  ) {}

  /** Registers a public client, and takes its id. */
  async register(metadata: object = {}): Promise<{ status: number; headers: Headers; body: any }> {
    const all = { client_name: 'Helper', redirect_uris: [CALLBACK], token_endpoint_auth_method: 'none', ...metadata };
    const answer = await this.send('register', JSON.stringify(all), { 'content-type': 'application/json' });
    this.id = answer.body.client_id;
    return answer;
  }

  /** A parameter that is undefined is left out. */
  authorizeUrl(params: object = {}): string {
    const code_challenge = createHash('sha256').update(this.verifier).digest('base64url');
    const usual = { response_type: 'code', redirect_uri: CALLBACK, state: 'a&b', code_challenge_method: 'S256' };
    return `${this.resource}/oauth/authorize?${this.formOf({ ...usual, code_challenge, ...params })}`;
  }

  /** Has a user allow the client, and gives the code. */
  async code(user = 'ann', params: object = {}): Promise<string> {
    const browser = new Browser(this.proxy, user);
    const { url, text } = await browser.submit(await browser.open(this.authorizeUrl(params)), 'allow');
    if (!url.searchParams.has('code')) throw new Error(`No code came: ${url} ${text.slice(-600)}`);
    return url.searchParams.get('code')!;
  }

  exchange(code: string, params: object = {}, headers?: object) {
    const usual = { grant_type: 'authorization_code', code_verifier: this.verifier, redirect_uri: CALLBACK };
    return this.send('token', this.formOf({ ...usual, code, ...params }), headers);
  }

  refresh(token: string, params: object = {}) {
    return this.send('token', this.formOf({ grant_type: 'refresh_token', refresh_token: token, ...params }));
  }

  revoke(token: string) {
    return this.send('revoke', this.formOf({ token }));
  }

  /** The whole flow, from the registration if there is no id yet, to the tokens. */
  async connect(user = 'ann', params: object = {}): Promise<any> {
    if (!this.id) await this.register();
    const { body } = await this.exchange(await this.code(user, params));
    if (!body.access_token) throw new Error(`No token came: ${JSON.stringify(body)}`);
    return body;
  }

  /** The text of a tool's result, or the status of the refusal. */
  async call(token: string, name = 'read'): Promise<string | number> {
    const headers = { authorization: `Bearer ${token}` };
    const { status, body } = await modern(this.proxy(new URL(this.resource)), 'tools/call', { name }, { headers });
    return status === 200 ? textOf(body.result) : status;
  }

  private formOf(params: object): URLSearchParams {
    const all = Object.entries({ client_id: this.id, resource: this.resource, ...params });
    return new URLSearchParams(all.filter(([, value]) => value !== undefined));
  }

  private async send(route: string, body: string | URLSearchParams, headers: object = {}) {
    const url = this.proxy(new URL(`${this.resource}/oauth/${route}`));
    const response = await fetch(url, { method: 'POST', body, headers: { ...headers } });
    const text = await response.text();
    return { status: response.status, headers: response.headers, body: text.startsWith('{') ? JSON.parse(text) : text };
  }
}

/** Moves the clock of this process ahead, until the test ends. */
export function useClock(): (ms: number) => void {
  afterEach(() => jest.restoreAllMocks());
  return (ms) => {
    const ahead = Date.now() + ms - performance.now();
    jest.spyOn(Date, 'now').mockImplementation(() => Math.floor(performance.now() + ahead));
  };
}
