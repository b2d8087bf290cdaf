import { AsyncResource } from 'node:async_hooks';
import type { ExecutionContext } from '@nestjs/common';
import type { Call } from '../call/call';
import type { McpRequest } from '../protocol/caller';

/** On a request to the endpoint: the async context that the app's middleware and guards left, before any interceptor. */
export const BEFORE_INTERCEPTORS = Symbol('McpBeforeInterceptors');

/** On the same request: what the global interceptors were given there. */
export const ENDPOINT_CONTEXT = Symbol('McpEndpointContext');

/** On a WebSocket's message that has a context of its own: what `interceptorsLeftStores` said of the upgrade. */
export const LEFT_STORES = Symbol('McpLeftStores');

/** A request that may have passed global interceptors on the endpoint. */
export type EndpointRequest = McpRequest & {
  [BEFORE_INTERCEPTORS]?: AsyncResource;
  [ENDPOINT_CONTEXT]?: ExecutionContext;
  [LEFT_STORES]?: boolean;
};

/** Marks a global enhancer that this module adds for its endpoint, and that no handler is to run. */
export abstract class EndpointEnhancer {}

/**
 * Runs `work` outside what global interceptors opened on the endpoint, such as a transaction. They have ended by the
 * time a call runs, and they run anew around its handler.
 */
export function outsideEndpointInterceptors<T>({ exchange, inSpan }: Call, work: () => T): T {
  const scope = (exchange.request as EndpointRequest)[BEFORE_INTERCEPTORS];
  return scope ? scope.runInAsyncScope(() => (inSpan ? inSpan(work) : work())) : work();
}

/** Whether those interceptors have left an `AsyncLocalStorage` store of their own in the present async context. */
export function interceptorsLeftStores(request: EndpointRequest): boolean {
  const before = request[BEFORE_INTERCEPTORS];
  if (!before) return request[LEFT_STORES] ?? false;
  const earlier = storesIn(before);
  return storesIn(new AsyncResource('McpEndpoint')).some((store) => !earlier.includes(store));
}

/** The stores of every `AsyncLocalStorage` in a context. Node has no public way to list them. */
export function storesIn(scope: AsyncResource): unknown[] {
  // Each is in a symbol property beside the two ids. From Node 24 on, one such property holds a Map of them all.
  const stores = Object.getOwnPropertySymbols(scope).flatMap((key) => {
    const held: unknown = Reflect.get(scope, key);
    if (key.description === 'context_frame') return [...((held as Map<unknown, unknown> | null)?.values() ?? [])];
    return key.description?.endsWith('async_id_symbol') ? [] : [held];
  });
  return stores.filter((store) => store != null);
}
