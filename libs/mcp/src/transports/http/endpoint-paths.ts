import type { IncomingMessage, Server } from 'node:http';
import { RequestMethod } from '@nestjs/common';
import type { AbstractHttpAdapter, ApplicationConfig } from '@nestjs/core';
import { matcherOf } from './path-pattern';

/** Fastify's two ways in that pass no HTTP server. The Lambda adapters use them. */
interface FastifyEntries {
  routing: (request: IncomingMessage, ...rest: unknown[]) => unknown;
  inject: (options?: { url?: unknown }, ...rest: unknown[]) => unknown;
}

/**
 * Serves `/mcp/` as `/mcp` on Fastify, as Express does. The URL is rewritten before routing. A second route would let
 * requests past each hook of the app that compares the URL with `/mcp`.
 */
export function ignoreTrailingSlash(adapter: AbstractHttpAdapter, patterns: string[]): void {
  if (adapter.getType() !== 'fastify') return;
  const paths = patterns.filter((pattern) => pattern !== '/').map(matcherOf);
  const rewrite = <T extends { url?: unknown } | undefined>(request: T): T => {
    const url = request?.url;
    if (typeof url === 'string' && (url.endsWith('/') || url.includes('/?')) && paths.some((path) => path.test(url)))
      request!.url = url.replace(/^([^?]*)\/(?=\?|$)/, '$1');
    return request;
  };
  (adapter.getHttpServer() as Server).prependListener('request', rewrite);
  const fastify = adapter.getInstance<FastifyEntries>();
  const { routing, inject } = fastify;
  fastify.routing = (request, ...rest) => routing.call(fastify, rewrite(request), ...rest);
  fastify.inject = (options, ...rest) =>
    inject.call(fastify, typeof options === 'object' ? rewrite({ ...options }) : options, ...rest);
}

/**
 * Takes the SSE path out of the global prefix too, for an endpoint that the app has taken out of it. Gives the paths to
 * serve, which include the prefixed one, since clients may have been given that.
 */
export function excludeFromPrefix(config: ApplicationConfig, ssePath: string): string[] {
  const paths = [ssePath, `/${config.getGlobalPrefix()}${ssePath}`.replace(/\/+/g, '/')];
  for (const path of paths)
    config
      .getGlobalPrefixOptions()
      .exclude?.push({ path, pathRegex: matcherOf(path), requestMethod: RequestMethod.ALL });
  return paths;
}
