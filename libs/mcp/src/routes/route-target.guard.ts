import { type CanActivate, type ExecutionContext, NotFoundException } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';

import { RouteSocket } from './request/route-socket';

/**
 * Stops a tool's request at any handler but its own. Encoding cannot do that: "me" is a good value for `users/:id`,
 * and still leads to `users/me`. Only the router knows where a request ends up, so this asks after it has decided.
 */
export const routeTargetGuard: CanActivate = {
  canActivate(context: ExecutionContext): boolean {
    const socket = context.getArgByIndex<{ socket?: unknown } | undefined>(0)?.socket;
    if (socket instanceof RouteSocket && !socket.admits(context)) throw new NotFoundException();
    return true;
  },
};

/** Puts that guard before the app's global guards. Nest binds guards to routes before `onModuleInit`: call it sooner. */
export function installRouteTargetGuard(config: ApplicationConfig): void {
  const guards = config.getGlobalGuards();
  if (!guards.includes(routeTargetGuard)) guards.unshift(routeTargetGuard);
}
