import type { AbstractHttpAdapter } from '@nestjs/core';

/** A middleware or a route, as Express's router holds it. */
export interface ExpressLayer {
  route?: { path: unknown; methods: Record<string, boolean>; stack: { handle: object }[] };
}

/** The layers of an Express app, in the order in which a request meets them. Changing the list changes the app. */
export function expressLayers(adapter: AbstractHttpAdapter): ExpressLayer[] {
  type Router = { stack: ExpressLayer[] };
  const express = adapter.getInstance<{ router?: Router; _router?: Router; lazyrouter?: unknown }>();
  // Express 4, which Nest 10 has, throws when `router` is read.
  return (express.lazyrouter ? express._router : express.router)?.stack ?? [];
}

/** Moves the layer that was added last ahead of all others. */
export function putLastLayerFirst(adapter: AbstractHttpAdapter): void {
  const layers = expressLayers(adapter);
  layers.unshift(layers.pop()!);
}
