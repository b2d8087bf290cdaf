import { Injectable } from '@nestjs/common';
import type { McpCompleter } from 'nestjs-mcp-module';
import { OrderService } from './order.service';

/** Suggests order numbers as a person types one. */
@Injectable()
export class OrderIdCompleter implements McpCompleter {
  constructor(private readonly orders: OrderService) {}

  complete(typed: string): string[] {
    return this.orders
      .all()
      .map(({ id }) => String(id))
      .filter((id) => id.startsWith(typed));
  }
}
