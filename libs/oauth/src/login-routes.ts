import type { IncomingMessage, ServerResponse } from 'node:http';
import { PATH_METADATA } from '@nestjs/common/constants';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { type McpRequest, putRoutesFirst, serveOpen } from '../../mcp/src/internal';
import { ConsentFlow } from './consent/consent-flow';
import { errorReply, type Reply, reportFailure } from './failures';
import type { LoginParts } from './provider/configuration';
import { createProvider } from './provider/create-provider';
import { basePathOf, type Settings } from './settings';

const METADATA_PATH = '/.well-known/oauth-authorization-server';
/** A login that is under way stores its request, so this bounds what a stranger can make the server hold. */
const MAX_URL_CHARS = 4096;

/** These routes read no cookie, so a client in any web page may call them. */
const CORS = {
  'access-control-allow-origin': '*',
  'access-control-allow-headers': 'authorization, *',
  'access-control-allow-methods': 'GET, POST',
  'access-control-expose-headers': 'www-authenticate, retry-after',
};

/** The parameters of an authorization request that OAuth defines. */
const PARAMETERS = /^(client_id|redirect_uri|response_(type|mode)|scope|state|code_challenge(_method)?|resource)$/;

/** What the routes need once the app has started. */
export interface RouteParts extends LoginParts {
  /** Counts a registration, and gives the seconds to wait if it is one too many. */
  countRegistration(request: IncomingMessage): Promise<number | undefined>;
}

interface Route {
  readonly name: string;
  /** The request's URL as the client sent it, before a proxy rewrote it. */
  readonly publicUrl: string;
}

interface Loaded {
  readonly provider: (request: IncomingMessage, response: ServerResponse) => Promise<void>;
  readonly consent: ConsentFlow;
}

const mounted = new WeakSet<AbstractHttpAdapter>();

/** Puts the authorization server into the app's HTTP stack. */
export class LoginRoutes {
  /** The public path, and the app's own where a proxy rewrites one to the other. */
  private readonly basePaths: string[];
  private parts: RouteParts | undefined;
  private loaded: Loaded | undefined;

  /** Mounts all that a client without a credential must reach, ahead of the app's middleware. */
  constructor(
    private readonly settings: Settings,
    private readonly adapter: AbstractHttpAdapter,
    endpointPaths: readonly string[],
  ) {
    if (mounted.has(adapter)) {
      throw new Error(`appLogin: only one server of an app can have it, since there is only one ${METADATA_PATH}.`);
    }
    mounted.add(adapter);
    this.basePaths = [...new Set([settings.basePath, ...endpointPaths.slice(0, 1).map(basePathOf)])];
    serveOpen(
      adapter,
      (request) => this.routeOf(request) !== undefined,
      (request, response) => void this.answer(this.routeOf(request)!, request, response),
    );
  }

  /** Mounts the consent page behind the app's middleware, which Nest has registered by now. */
  open(parts: RouteParts): void {
    const { adapter } = this;
    this.parts = parts;
    const show = async (request: McpRequest, response: unknown): Promise<unknown> => {
      const reply = await this.showConsent(request, response);
      for (const [name, value] of Object.entries(reply.headers)) adapter.setHeader(response, name, value);
      await adapter.reply(response, reply.body ?? '', reply.status);
      return response;
    };
    const paths = this.basePaths.map((base) => `${base}/consent/:id`);
    // Marked as a route of Nest's, it can be moved ahead of an app's catch-all route as the endpoint is.
    Reflect.defineMetadata(PATH_METADATA, paths, show);
    for (const path of paths) adapter.get(path, show);
    if (adapter.getType() === 'express') putRoutesFirst(adapter, paths);
  }

  /** Undefined for a request that the app's middleware must see. */
  private routeOf({ method, url = '' }: IncomingMessage): Route | undefined {
    if (url === METADATA_PATH || url.startsWith(`${METADATA_PATH}?`)) return { name: 'metadata', publicUrl: url };
    const base = this.basePaths.find((path) => url.startsWith(path));
    if (base === undefined) return undefined;
    const rest = url.slice(base.length);
    const name = /^\/(authorize|consent|token|register|revoke)(\/[\w-]+)?(\?|$)/.exec(rest)?.[1];
    if (!name || (name === 'consent' && method !== 'POST')) return undefined;
    return { name, publicUrl: this.settings.basePath + rest };
  }

  private async answer(route: Route, request: IncomingMessage, response: ServerResponse): Promise<void> {
    const isPage = route.name === 'authorize' || route.name === 'consent';
    if (!isPage) for (const [name, value] of Object.entries(CORS)) response.setHeader(name, value);
    const reply = await this.serve(route, request, response).catch((error: unknown) =>
      reportFailure(error, this.settings.appName, isPage),
    );
    if (!reply || response.headersSent) return;
    response.writeHead(reply.status, reply.headers).end(reply.body ?? '');
  }

  /** Gives no reply where `oidc-provider` has written its own. */
  private async serve(route: Route, request: IncomingMessage, response: ServerResponse): Promise<Reply | void> {
    if (request.method === 'OPTIONS') return { status: 204, headers: {} };
    if (route.publicUrl.length > MAX_URL_CHARS) {
      return errorReply(414, 'invalid_request', `the URL must not be longer than ${MAX_URL_CHARS} characters`);
    }
    const { provider, consent } = this.load();
    adoptRawBody(request);
    if (route.name === 'consent') return consent.decide(request, response);
    const wait = route.name === 'register' ? await this.parts!.countRegistration(request) : undefined;
    if (wait !== undefined) {
      const why = 'this address has sent too many registrations (registration.perMinute)';
      return errorReply(429, 'too_many_requests', why, { 'retry-after': String(wait) });
    }
    const url = route.name === 'authorize' ? withoutOpenId(route.publicUrl) : route.publicUrl;
    return provider(Object.assign(request, { url, originalUrl: url }), response);
  }

  private async showConsent(request: McpRequest, response: unknown): Promise<Reply> {
    try {
      return await this.load().consent.show(request, rawOf(request), rawOf(response));
    } catch (error) {
      return reportFailure(error, this.settings.appName, true);
    }
  }

  private load(): Loaded {
    if (this.loaded) return this.loaded;
    const provider = createProvider(this.parts!);
    return (this.loaded = { provider: provider.callback(), consent: new ConsentFlow(provider, this.parts!) });
  }
}

/** OAuth says to ignore other parameters, where the library would refuse some of OpenID's, such as `nonce`. */
function withoutOpenId(url: string): string {
  const { pathname, searchParams } = new URL(url, 'http://any');
  // A client that wants no page shown must still be told that there has to be one.
  const kept = [...searchParams].filter(
    ([name, value]) => PARAMETERS.test(name) || `${name}=${value}` === 'prompt=none',
  );
  return `${pathname}?${new URLSearchParams(kept).toString()}`;
}

/** A platform that has read the body may have left only its bytes. */
function adoptRawBody(request: IncomingMessage & { body?: unknown; rawBody?: unknown }): void {
  if (!request.readable && Buffer.isBuffer(request.rawBody) && request.body === undefined)
    request.body = request.rawBody;
}

/** Node's own request or response, which Fastify wraps and Express extends. */
function rawOf<T>(wrapped: unknown): T {
  return ((wrapped as { raw?: T }).raw ?? wrapped) as T;
}
