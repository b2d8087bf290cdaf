import { AsyncResource } from 'node:async_hooks';
import type { ExecutionContext } from '@nestjs/common';
import type { Call } from '../call/call';
import type { McpRequest } from '../protocol/caller';

/** On a request to the endpoint: the async context that the app's middleware and guards left, before any interceptor. */
export const BEFORE_INTERCEPTORS = Symbol('McpBeforeInterceptors');

/** On the same request: what the global interceptors were given there. */
export const ENDPOINT_CONTEXT = Symbol('McpEndpointContext');

/** A request that may have passed global interceptors on the endpoint. */
export type EndpointRequest = McpRequest & {
  [BEFORE_INTERCEPTORS]?: AsyncResource;
  [ENDPOINT_CONTEXT]?: ExecutionContext;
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
export function inEndpointInterceptors({ exchange }: Call): boolean {
  const before = (exchange.request as EndpointRequest)[BEFORE_INTERCEPTORS];
  if (!before) return false;
  // Node keeps the stores in symbol properties of a resource, beside its two ids.
  const now = new AsyncResource('McpEndpoint');
  return Object.getOwnPropertySymbols(now).some(
    (key) => ![Reflect.get(before, key), now.asyncId(), now.triggerAsyncId()].includes(Reflect.get(now, key)),
  );
}
