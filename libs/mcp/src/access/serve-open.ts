import type { IncomingMessage, ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { putLastLayerFirst } from '../utils/express';

type FastifyHook = (
  request: { raw: IncomingMessage; ip: string },
  reply: { raw: ServerResponse; hijack(): void },
  done: () => void,
) => unknown;

/**
 * Hands `handler` every request for exactly this path, or that this test picks, with its body unread. It comes ahead
 * of the app's middleware, prefix and guards, since a client that has no credential yet must reach it. Call it before
 * Nest registers the app's middleware. `handler` must not throw.
 */
export function serveOpen(
  adapter: AbstractHttpAdapter,
  path: string | ((request: IncomingMessage) => boolean),
  handler: (request: IncomingMessage, response: ServerResponse) => void,
): void {
  const matches =
    typeof path === 'string'
      ? ({ url = '' }: IncomingMessage): boolean => url.startsWith(path) && /^\/?(\?|$)/.test(url.slice(path.length))
      : path;
  adapter.use((request: IncomingMessage, response: ServerResponse, next: () => void) =>
    matches(request) ? handler(request, response) : next(),
  );
  if (adapter.getType() === 'express') return putLastLayerFirst(adapter);
  // Fastify has no way to put a hook first. Where Nest lends its own first hook, that also precedes those of main.ts.
  const hooks = adapter as unknown as { onRequestHook?: FastifyHook; setOnRequestHook?(hook: FastifyHook): void };
  const earlier = hooks.onRequestHook?.bind(adapter);
  hooks.setOnRequestHook?.((request, reply, done) => {
    if (!matches(request.raw)) return earlier ? earlier(request, reply, done) : done();
    reply.hijack();
    // As middleware gets it: with the address that `trustProxy` gives.
    handler(Object.assign(request.raw, { ip: request.ip }), reply.raw);
    return done();
  });
}
