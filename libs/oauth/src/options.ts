import type { Awaitable, McpRequest } from '../../mcp/src/internal';
import type { Html } from './consent/html';

/** A person with an account in the app. */
export interface AppLoginUser {
  /** Handlers get it as the string `ctx.user.id`. */
  id: string | number;
  /** The most that this person may grant. Default: no scope. */
  scopes?: readonly string[];
  /** Shown on the consent page, so that the person sees which account they connect. */
  name?: string;
}

/** A client that is known beforehand. */
export interface AppLoginClient {
  id: string;
  name: string;
  redirectUris: readonly string[];
  /** For a client that can keep one. It may be `process.env.X` as it is: the boot stops when that is unset. */
  secret?: string;
}

/** What a consent page must show. The client chose its own name and address, so escape them, as `html` does. */
export interface AppLoginConsent {
  appName: string;
  user: AppLoginUser;
  client: {
    id: string;
    name: string;
    /** Where the name is from: the `clients` option, the document at the URL in `id`, or anyone's registration. */
    source: 'configured' | 'document' | 'registered';
  };
  /** Where the person is sent afterwards. `local` means a program on their own device. */
  redirect: { uri: string; host: string; local: boolean };
  /** What Allow grants. */
  scopes: { name: string; description: string }[];
  /** What the client asked for and the user does not have. It is not granted. */
  withheldScopes: string[];
  /** The page posts `token` to `action`, with a `decision` of `allow` or `deny`. */
  form: { action: string; token: string };
}

/** The options of `appLogin`. */
export interface AppLoginOptions {
  /** The public URL of the MCP endpoint, such as `https://shop.example/mcp`. Its origin is the issuer. */
  resource: string;
  /** Who is logged in, or null. The request has passed the app's middleware, and no guard. */
  currentUser(request: McpRequest): Awaitable<AppLoginUser | null | undefined>;
  /** The app's login page. After the login it must send the browser to `returnTo`, a path on the same origin. */
  loginUrl(returnTo: string): Awaitable<string>;
  /** Is asked before each token is issued. The token gets no scope that the user has lost, and null ends the grant. */
  findUser?(id: string): Awaitable<AppLoginUser | null | undefined>;

  /** What the pages call the app. Default: the host of `resource`. */
  appName?: string;
  /** Each scope in the app's words, such as `{ 'orders:read': 'See your orders' }`. */
  scopes?: Record<string, string>;
  /** The scopes that a client asks for at its first login. Default: all that the server declares. */
  scopesSupported?: readonly string[];
  /** Replaces the consent page. */
  consentPage?(consent: AppLoginConsent): Awaitable<Html | string>;

  clients?: readonly AppLoginClient[];
  /** Dynamic client registration. False turns it off. */
  registration?:
    | false
    | {
        /** How many clients that nobody has allowed are kept, a tenth of them from one address. Default 2,000. */
        maxUnused?: number;
        /** How many registrations one address may send in a minute. Default 120. */
        perMinute?: number;
      };
  /** Clients whose id is the URL of their metadata document. False turns them off, and nothing is fetched. */
  clientDocuments?:
    | false
    | {
        /** The only hosts from which documents and clients' keys are fetched, such as `claude.ai`. Default: any. */
        hosts?: readonly string[];
        /** Fetches documents and clients' keys, as through an egress proxy. It must then refuse private addresses. */
        fetch?(url: string, init: { signal: AbortSignal; redirect: 'manual' }): Promise<Response>;
      };
  /** Schemes of desktop apps, such as `cursor`, to accept in a redirect URI besides HTTPS and loopback. */
  redirectSchemes?: readonly string[];

  /** How long an access token lasts. Default: an hour. */
  accessTokenMs?: number;
  /** How long a connection lasts after its last token was issued. Default: 30 days. */
  idleMs?: number;
}
