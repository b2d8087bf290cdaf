import type { IncomingHttpHeaders } from 'node:http';
import { type CanActivate, type ExecutionContext, Injectable, UnauthorizedException } from '@nestjs/common';
import { type Customer, SessionService } from './session.service';

/** A request that has passed `SessionGuard`. */
export interface CustomerRequest {
  headers: IncomingHttpHeaders;
  customer: Customer;
}

/** Lets in customers who are logged in. */
@Injectable()
export class SessionGuard implements CanActivate {
  constructor(private readonly sessions: SessionService) {}

  canActivate(context: ExecutionContext): boolean {
    const request = context.switchToHttp().getRequest<CustomerRequest>();
    const customer = this.sessions.customerOf(request);
    if (!customer) throw new UnauthorizedException('Log in at /login first');
    request.customer = customer;
    return true;
  }
}
