import { parse } from 'node:querystring';

import { BadRequestException } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';

import type { Fields } from '../../utils/objects';
import type { FormParser, Pair } from './form-values';

interface Framework {
  /** Express's settings. */
  get(name: string): unknown;
  /** Fastify's look-up, which also parses the query. */
  findRoute?(route: { method: string; url: string; constraints: object }): { searchParams?: Fields } | null;
}

/** Text as it stands in a URL. `name` is the argument that it comes from. */
export function escaped(text: string, name: string): string {
  try {
    return encodeURIComponent(text);
  } catch {
    throw new BadRequestException(`${name} is not well-formed Unicode`);
  }
}

/** A query string, without its `?`. */
export function queryString(pairs: Pair[]): string {
  return pairs.map(([key, text]) => `${escaped(key, 'A key')}=${escaped(text, key)}`).join('&');
}

/** The app's own parser of queries, whichever it has set, for a request to this address. */
export function queryParserOf(
  adapter: AbstractHttpAdapter,
  to: { method: string; path: string; version: string | undefined },
): FormParser {
  const framework = adapter.getInstance<Framework>();
  if (adapter.getType() === 'express') {
    const configured = framework.get('query parser fn') as ((query: string) => Fields) | undefined;
    return (pairs) => (configured ?? parse)(queryString(pairs));
  }
  return (pairs) => {
    const query = queryString(pairs);
    const route = { method: to.method, url: `${to.path}?${query}`, constraints: { version: to.version } };
    return framework.findRoute?.(route)?.searchParams ?? parse(query);
  };
}
