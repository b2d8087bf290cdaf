import fastifyCookie from '@fastify/cookie';
import fastifyHelmet from '@fastify/helmet';
import { All, Controller, Get, type MiddlewareConsumer, Module, Req } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import cookieParser from 'cookie-parser';
import session from 'express-session';
import helmet from 'helmet';
import { McpModule } from 'nestjs-mcp-module';
import { type AppLoginOptions, McpGrants } from 'nestjs-mcp-module/oauth';
import { Passport } from 'passport';
import { type Platform, PLATFORMS, start } from '../support/app';
import { Browser, ISSUER, OAuthClient, type Proxy, proxyTo, shopOf, USERS } from './support';

const resource = `${ISSUER}/api/mcp`;

@Controller()
class SiteController {
  @Get('login')
  async logIn(@Req() request: any) {
    if (request.logIn) await new Promise((resolve) => request.logIn(USERS.ann, resolve));
    return 'logged in';
  }

  @All(':a/:b/:c/:d')
  fallBack() {
    return 'the single-page app';
  }
}

/** Refuses all but the login and the endpoint, as a guard with `@Public()` does. */
const guard = { canActivate: (context: any) => /\/(login|mcp)$/.test(context.switchToHttp().getRequest().url) };

/** Refuses what an app's defence against forged posts and its check for a credential would. */
function gate(request: any, response: any, next: () => void) {
  const url: string = request.originalUrl ?? request.url;
  if (/\/(login|mcp)$/.test(url) || (request.method === 'GET' && request.headers.cookie)) return next();
  response.writeHead(401).end();
}

function passportStack(): any[] {
  const passport = new Passport();
  passport.serializeUser((user: any, done) => done(null, user.id));
  passport.deserializeUser((id: string, done) => done(null, USERS[id]));
  return [session({ secret: 's', resave: false, saveUninitialized: false }), passport.session()];
}

interface Stack {
  platform: Platform;
  /** What main.ts does. */
  main?(app: any): unknown;
  /** What a module applies to all routes. */
  middleware?: any[];
  currentUser(request: any): any;
}

const STACKS: Record<string, Stack> = {
  'Passport and helmet in main.ts': {
    platform: 'express',
    main: (app) => app.use(helmet(), gate, ...passportStack()),
    currentUser: (request) => request.user,
  },
  "Passport as a module's middleware": {
    platform: 'express',
    middleware: [gate, ...passportStack()],
    currentUser: (request) => request.user,
  },
  'cookie-parser on Express': {
    platform: 'express',
    middleware: [cookieParser()],
    currentUser: (request) => USERS[request.cookies.user],
  },
  '@fastify/cookie and @fastify/helmet': {
    platform: 'fastify',
    main: (app) => Promise.all([app.register(fastifyHelmet), app.register(fastifyCookie)]),
    currentUser: (request) => USERS[request.cookies.user],
  },
  "cookie-parser as a module's middleware on Fastify": {
    platform: 'fastify',
    middleware: [gate, cookieParser()],
    currentUser: (request) => USERS[request.raw.cookies.user],
  },
};

async function startSite({ platform, main, middleware = [], currentUser }: Stack, login: Partial<AppLoginOptions>) {
  @Module({ controllers: [SiteController], providers: [{ provide: APP_GUARD, useValue: guard }] })
  class SiteModule {
    configure(consumer: MiddlewareConsumer) {
      consumer.apply(...middleware).forRoutes('{*path}');
    }
  }
  const { imports, providers } = shopOf({ currentUser, ...login });
  const setup = (app: any) => {
    app.setGlobalPrefix('api');
    return main?.(app);
  };
  return start(platform, { imports: [SiteModule, ...imports!], providers }, { setup });
}

describe('under a global prefix, a global guard, a route that matches the page and a proxy', () => {
  it.each(Object.keys(STACKS))('the login works with %s', async (name) => {
    const { logs, origin } = await startSite(STACKS[name], {
      resource,
      loginUrl: (next) => `https://login.example${next}`,
    });
    const client = new OAuthClient(proxyTo({ origin }), '', resource);
    const metadata = await (await fetch(`${origin}/.well-known/oauth-authorization-server`)).json();
    expect(metadata).toMatchObject({ issuer: ISSUER, token_endpoint: `${resource}/oauth/token` });
    await client.register();

    const browser = new Browser(client.proxy);
    const { url: login } = await browser.open(client.authorizeUrl());
    expect(login.origin).toBe('https://login.example');
    browser.logIn('ann');
    await browser.open('/api/login');
    const page = await browser.open(login.pathname);
    // Helmet's own values would stop the redirect to the client, and cut a pop-up off from its opener.
    expect(page.headers.get('content-security-policy')).not.toContain('form-action');
    expect(page.headers.get('cross-origin-opener-policy')).toBe('unsafe-none');
    const { url } = await browser.submit(page, 'allow');
    const { body } = await client.exchange(url.searchParams.get('code')!);
    expect(await client.call((await client.refresh(body.refresh_token)).body.access_token)).toBe('read');
    expect(logs).toEqual([]);
  });
});

describe.each(PLATFORMS)('on %s', (platform) => {
  it('the login works behind a proxy that rewrites the path', async () => {
    const { origin } = await start(platform, shopOf({ resource: `${ISSUER}/tools` }));
    const proxy: Proxy = ({ pathname, search }) => origin + pathname.replace(/^\/tools/, '/mcp') + search;
    const client = new OAuthClient(proxy, '', `${ISSUER}/tools`);
    expect(await client.call((await client.connect()).access_token)).toBe('read');
  });
});

describe('the boot', () => {
  it('warns in production that grants are in memory', async () => {
    const env = jest.replaceProperty(process, 'env', { ...process.env, NODE_ENV: 'production' });
    const shop = await start('fastify', shopOf()).finally(() => env.restore());
    expect(shop.logs).toEqual([expect.stringContaining('a restart disconnects everyone')]);
  });

  it('warns of a local resource that lacks the global prefix', async () => {
    const logsOf = async (resource: string) =>
      (await start('fastify', shopOf({ resource }), { setup: (app) => app.setGlobalPrefix('api') })).logs;
    expect(await logsOf('http://localhost:3000/api/mcp/')).toEqual([]);
    expect(await logsOf('http://localhost:3000/mcp')).toEqual([expect.stringContaining('path is /api/mcp')]);
  });

  it('names the cause where a minifier has renamed the classes of the library', async () => {
    const { InvalidGrant } = jest.requireActual('oidc-provider').errors;
    const rename = (value: string) => Object.defineProperty(InvalidGrant, 'name', { value });
    const { origin, logs } = await start('fastify', shopOf());
    rename('t');
    await fetch(`${origin}/.well-known/oauth-authorization-server`).finally(() => rename('InvalidGrant'));
    expect(logs).toEqual([expect.stringContaining('keepNames')]);
  });

  it('refuses two servers with a login', async () => {
    const imports = [...shopOf().imports!, ...shopOf({}, { name: 'other', path: 'other' }).imports!];
    await expect(start('express', { imports })).rejects.toThrow('only one server of an app');
  });

  it('gives McpGrants to an app without HTTP, and says what is missing where there is no login', async () => {
    const grantsOf = async (root: object) => {
      const context = await (await Test.createTestingModule(root).compile()).init();
      return context
        .get(McpGrants)
        .list('ann')
        .finally(() => context.close());
    };
    expect(await grantsOf(shopOf())).toEqual([]);
    await expect(grantsOf({ imports: [McpModule.forRoot()] })).rejects.toThrow('McpGrants needs auth: appLogin');
  });
});
