import type { ExecutionContext } from '@nestjs/common';

import { ignore } from '../../utils/async';

/** What a parameter decorator of the app's own reads of a request's query and body. */
export type RequestReads = Record<'query' | 'body', { names: Set<string>; whole: boolean }>;

/** The function inside a decorator that `createParamDecorator` made. */
export type ParameterFactory = (data: unknown, context: ExecutionContext) => unknown;

/**
 * Finds the arguments behind a decorator such as `@Pagination()`, by running it on an empty request and watching what
 * it reads. Most of them read only the user, and then it finds nothing.
 */
export function readsOf(
  factory: ParameterFactory,
  data: unknown,
  route: { type: object; handler: object },
): RequestReads {
  const reads: RequestReads = { query: { names: new Set(), whole: false }, body: { names: new Set(), whole: false } };
  const [query, body] = [watched(reads.query), watched(reads.body)];
  const headers = { host: 'localhost' };
  const get = (name: string): unknown => (name.toLowerCase() === 'host' ? headers.host : undefined);
  const address = { protocol: 'http', hostname: headers.host, url: '/', originalUrl: '/', path: '/' };
  const known: Record<PropertyKey, unknown> = { ...address, query, body, params: {}, headers, get, header: get };
  // It has whatever a guard or middleware might have added, so that no decorator logs that its user is missing.
  const request = new Proxy(known, { get: (_, key) => (key in known || key === 'then' ? known[key] : {}) });
  const context = {
    getType: () => 'http',
    getClass: () => route.type,
    getHandler: () => route.handler,
    getArgs: () => [request, {}],
    getArgByIndex: (index: number) => [request, {}][index],
    switchToHttp: () => ({ getRequest: () => request, getResponse: () => ({}) }),
  };
  try {
    const value = factory(data, context as unknown as ExecutionContext);
    reads.query.whole ||= value === query;
    reads.body.whole ||= value === body;
    Promise.resolve(value).catch(ignore);
  } catch {
    // It misses a header, say. What it read up to there still counts.
  }
  return reads;
}

function watched(reads: RequestReads['query']): object {
  const note = (key: string | symbol): undefined => {
    if (typeof key === 'string' && key !== 'then' && key !== 'toJSON' && !(key in Object.prototype))
      reads.names.add(key);
  };
  return new Proxy(
    {},
    {
      get: (target, key): unknown => note(key) ?? Reflect.get(target, key),
      has: (_, key) => note(key) ?? false,
      ownKeys: () => ((reads.whole = true), []),
    },
  );
}
