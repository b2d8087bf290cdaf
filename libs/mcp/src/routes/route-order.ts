import { PATH_METADATA } from '@nestjs/common/constants';
import type { AbstractHttpAdapter } from '@nestjs/core';

interface Layer {
  route?: { path: unknown; stack: { handle: object }[] };
}

/**
 * Express gives a request to the first route that matches, so an app's `@Get('*')` or `@Post(':slug')` would hide the
 * endpoint. This moves the routes at `patterns` ahead of Nest's others, in their own order and behind all middleware.
 */
export function putRoutesFirst(adapter: AbstractHttpAdapter, patterns: string[]): void {
  const stack = adapter.getInstance<{ router?: { stack?: Layer[] } }>().router?.stack ?? [];
  // Middleware for one verb is a route to Express too, but Nest copies a method's metadata to real routes alone.
  const isNests = ({ route }: Layer): boolean =>
    Boolean(route && Reflect.hasMetadata(PATH_METADATA, route.stack[0]?.handle ?? {}));
  const first = stack.findIndex(isNests);
  if (first < 0) return;
  const rest = stack.splice(first);
  const isWanted = (layer: Layer): boolean => isNests(layer) && patterns.includes(layer.route!.path as string);
  stack.push(...rest.filter(isWanted), ...rest.filter((layer) => !isWanted(layer)));
}
