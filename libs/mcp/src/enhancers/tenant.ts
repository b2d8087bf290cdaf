import { type ContextId, ContextIdFactory } from '@nestjs/core';
import { REQUEST_CONTEXT_ID } from '@nestjs/core/router/request/request-constants';

/**
 * Asks the app's `ContextIdStrategy` whose durable providers a request gets. Requests of one tenant give the same
 * number. Undefined where there is no strategy, or it refuses the request.
 */
export function tenantOf(request: object): number | undefined {
  // Nest would give the context that the request already has, and not ask the strategy.
  const fresh = Object.create(request, { [REQUEST_CONTEXT_ID]: { value: undefined } }) as object;
  try {
    return ContextIdFactory.getByRequest(fresh, []).getParent?.({ token: tenantOf, isTreeDurable: true }).id;
  } catch {
    return undefined;
  }
}

/** Makes each durable provider fail for a request whose tenant is not known, since it could be another tenant's. */
export function refuseDurableProviders(request: object, reason: string): void {
  const contextId: ContextId = ContextIdFactory.create();
  contextId.getParent = ({ isTreeDurable }) => {
    if (isTreeDurable) throw new Error(reason);
    return contextId;
  };
  Object.defineProperty(request, REQUEST_CONTEXT_ID, { value: contextId });
}
