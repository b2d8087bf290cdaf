import type { IncomingHttpHeaders } from 'node:http';
import { Injectable } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { OrderService } from '../orders/order.service';

/** A customer who is logged in. The id is their e-mail address. */
export interface Customer {
  id: string;
  name: string;
  scopes: string[];
}

/** Everyone who has ordered has this password. A real shop keeps a hash for each customer. */
export const DEMO_PASSWORD = 'oolong';

/** The shop's own login, a signed cookie. It knows nothing of MCP. */
@Injectable()
export class SessionService {
  constructor(
    private readonly jwt: JwtService,
    private readonly orders: OrderService,
  ) {}

  accepts(email: string, password: string): boolean {
    return password === DEMO_PASSWORD && this.orders.all().some((order) => order.email === email);
  }

  cookieFor(email: string): string {
    return `session=${this.jwt.sign({ sub: email })}`;
  }

  customerOf({ headers }: { headers: IncomingHttpHeaders }): Customer | null {
    const token = /(?:^|; )session=([^;]+)/.exec(headers.cookie ?? '')?.[1];
    try {
      const { sub } = this.jwt.verify<{ sub: string }>(token ?? '');
      return { id: sub, name: sub, scopes: ['orders:read'] };
    } catch {
      return null;
    }
  }
}
