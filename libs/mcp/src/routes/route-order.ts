import { PATH_METADATA } from '@nestjs/common/constants';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { type ExpressLayer, expressLayers } from '../utils/express';

/**
 * Express gives a request to the first route that matches, so an app's `@Get('*')` or `@Post(':slug')` would hide the
 * endpoint. This moves the routes at `patterns` ahead of Nest's others, in their own order and behind all middleware.
 */
export function putRoutesFirst(adapter: AbstractHttpAdapter, patterns: string[]): void {
  const stack = expressLayers(adapter);
  // Middleware for one verb is a route to Express too, but Nest copies a method's metadata to real routes alone.
  const isNests = ({ route }: ExpressLayer): boolean =>
    Boolean(route && Reflect.hasMetadata(PATH_METADATA, route.stack[0]?.handle ?? {}));
  const first = stack.findIndex(isNests);
  if (first < 0) return;
  const rest = stack.splice(first);
  const isWanted = (layer: ExpressLayer): boolean => isNests(layer) && patterns.includes(layer.route!.path as string);
  stack.push(...rest.filter(isWanted), ...rest.filter((layer) => !isWanted(layer)));
}
