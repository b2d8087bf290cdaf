import type { IncomingMessage, ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type * as Assets from '../../../../explorer/src/assets';
import { serveOpen } from '../../access/serve-open';
import { logFailure } from '../../utils/log-failure';
import { matcherOf } from './path-pattern';

const TYPES = {
  'index.html': 'text/html',
  'page.js': 'text/javascript',
  'page.css': 'text/css',
  'icon.svg': 'image/svg+xml',
};

type FileName = keyof typeof TYPES;

/** The page holds a credential and calls tools, so it runs only its own script, and no other page may frame it. */
const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self' data:; " +
    "media-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'same-origin',
  'cache-control': 'no-cache',
};

/**
 * Serves the explorer's files under an endpoint's path. They are the same for every server and hold no data, so they
 * come ahead of the app's guards: a browser that opens a page can send no token.
 */
export function serveExplorer(adapter: AbstractHttpAdapter, endpoint: string): void {
  const page = `${endpoint.replace(/\/$/, '')}/explorer`;
  const routes = (Object.keys(TYPES) as FileName[]).map((name) => ({
    name,
    matcher: matcherOf(name === 'index.html' ? page : `${page}/${name}`),
  }));
  const fileOf = ({ method, url = '' }: IncomingMessage): FileName | undefined =>
    method === 'GET' || method === 'HEAD' ? routes.find(({ matcher }) => matcher.test(url))?.name : undefined;
  serveOpen(
    adapter,
    (request) => fileOf(request) !== undefined,
    (request, response) => send(fileOf(request)!, request, response),
  );
}

function send(name: FileName, { url = '' }: IncomingMessage, response: ServerResponse): void {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- an app that never opens the page never loads it
    let text = (require('../../../../explorer/src/assets') as typeof Assets).files[name];
    // The page's links are relative, so that they hold behind a proxy that strips a prefix.
    if (name === 'index.html' && url.split('?')[0].endsWith('/')) text = text.replaceAll('"explorer/', '"');
    response.writeHead(200, { ...HEADERS, 'content-type': `${TYPES[name]}; charset=utf-8` }).end(text);
  } catch (error) {
    logFailure(error, 'Loading the explorer');
    response.writeHead(500).end();
  }
}
