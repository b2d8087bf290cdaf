import { Injectable } from '@nestjs/common';
import { IsInt } from 'class-validator';
import { type McpListedResource, McpProperty, Resource } from 'nestjs-mcp-module';
import { OrderIdCompleter } from './order-id.completer';
import type { OrderDto } from './order.dto';
import { OrderService } from './order.service';

/** Names one order. */
export class OrderIdDto {
  @McpProperty({ description: 'The order number', complete: OrderIdCompleter })
  @IsInt()
  orderId!: number;
}

/** What a client can read about orders. */
@Injectable()
export class OrderResources {
  constructor(private readonly orders: OrderService) {}

  @Resource({ uri: 'shop://policies/refunds', title: 'Refund policy', mimeType: 'text/markdown', ttlMs: 3_600_000 })
  refundPolicy(): string {
    return '# Refunds\n\nDamaged goods are refunded in full. A late delivery earns a tenth of the order back.\n';
  }

  @Resource({ uri: 'orders://{orderId}', title: 'Order', mimeType: 'application/json', list: 'recentOrders' })
  order({ orderId }: OrderIdDto): OrderDto {
    const { id, email, lines, status, placedAt, totalCents, refundedCents } = this.orders.get(orderId);
    return { id, email, lines, status, placedAt, totalCents, refundedCents };
  }

  recentOrders(): McpListedResource[] {
    return this.orders.find({ limit: 20 }).map(({ id }) => ({ uri: `orders://${id}`, name: `Order ${id}` }));
  }
}
