import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Limits } from '../../protocol/limits';
import { putLastLayerFirst } from '../../utils/express';
import { adoptBody, bodyIfParsed, type BodyRequest, readBody } from './body';

const SENT_TYPE = Symbol('McpContentType');

type Done = (error?: null, value?: unknown) => void;
type FastifyRequest = BodyRequest & { raw: IncomingMessage; [SENT_TYPE]?: string };

interface Fastify {
  addContentTypeParser(type: string, parser: (request: FastifyRequest, payload: Readable, done: Done) => void): void;
  addHook(
    name: 'onRoute',
    hook: (route: { method: unknown; url: string; bodyLimit?: number; preParsing?: unknown }) => void,
  ): void;
}

interface Express {
  post(
    paths: string[],
    handler: (request: IncomingMessage & BodyRequest, response: unknown, next: () => void) => void,
  ): void;
}

/** Has POSTs to `paths` read under our limit and with our errors. The app's other routes keep their own parsers. */
export function readBodiesAt(adapter: AbstractHttpAdapter, paths: string[], limits: Limits): void {
  if (adapter.getType() === 'fastify') onFastify(adapter.getInstance<Fastify>(), paths, limits);
  else onExpress(adapter, paths, limits);
}

/** Fastify picks a parser by content type alone, so a request to the endpoint is given a private type until it is parsed. */
function onFastify(fastify: Fastify, paths: string[], limits: Limits): void {
  const type = `application/x-${randomUUID()}`;
  fastify.addContentTypeParser(type, (request, payload, done) => {
    request.raw.headers['content-type'] = request[SENT_TYPE];
    const finish = (): void => done(null, bodyIfParsed(request));
    if (!payload.readableEnded) return readBody(request, payload, limits, finish);
    adoptBody(request, payload, limits);
    finish();
  });
  const divert = (request: FastifyRequest, _reply: unknown, _payload: unknown, done: Done): void => {
    request[SENT_TYPE] = request.raw.headers['content-type'];
    request.raw.headers['content-type'] = type;
    done();
  };
  fastify.addHook('onRoute', (route) => {
    if (route.method !== 'POST' || !paths.includes(route.url)) return;
    route.bodyLimit = limits.maxMessageBytes;
    route.preParsing = [route.preParsing ?? [], divert].flat();
  });
}

/** Express's parsers skip a body that has been read, so ours goes ahead of all middleware. */
function onExpress(adapter: AbstractHttpAdapter, paths: string[], limits: Limits): void {
  adapter.getInstance<Express>().post(paths, (request, _response, next) => {
    const finish = (complete: boolean): void => {
      // `_body` tells body-parser 1 that the body is read. Without a content type, version 2 skips it as well.
      Object.assign(request, { _body: true });
      if (!complete) delete request.headers['content-type'];
      next();
    };
    if (isUnread(request)) return readBody(request, request, limits, finish);
    adoptBody(request, request, limits);
    finish(request.readableEnded);
  });
  putLastLayerFirst(adapter);
}

/** The Lambda adapters put the bytes in `body`, and also offer them as a stream, which the app's parser would read. */
function isUnread(request: IncomingMessage & BodyRequest): boolean {
  if (request.readableEnded || Object.getOwnPropertyDescriptor(request, 'body')?.get) return false;
  return request.body === undefined || Buffer.isBuffer(request.body);
}
