import type { IncomingMessage, ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';

/**
 * Hands every request for exactly this path to `handler`, whatever its method and with its body unread. It comes ahead
 * of the app's middleware, prefix and guards, since a client that has no credential yet must reach it. Call it before
 * Nest registers the app's middleware. `handler` must not throw.
 */
export function serveOpen(
  adapter: AbstractHttpAdapter,
  path: string,
  handler: (request: IncomingMessage, response: ServerResponse) => void,
): void {
  adapter.use((request: IncomingMessage, response: ServerResponse, next: () => void) => {
    const url = request.url ?? '';
    if (url.startsWith(path) && /^\/?(\?|$)/.test(url.slice(path.length))) handler(request, response);
    else next();
  });
  if (adapter.getType() !== 'express') return;
  const { stack } = adapter.getInstance<{ router: { stack: unknown[] } }>().router;
  stack.unshift(stack.pop());
}
