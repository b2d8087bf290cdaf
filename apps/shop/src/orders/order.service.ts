import { ConflictException, Injectable, NotFoundException } from '@nestjs/common';
import { ProductService } from '../products/product.service';
import { type OrderDto, type OrderQueryDto, OrderStatus, type PlaceOrderDto } from './order.dto';
import type { ReceiptDto, RefundDto } from './refund.dto';

/** An order as it is stored. */
export interface Order extends OrderDto {
  /** What the goods cost the shop. */
  costCents: number;
}

const DAY_MS = 86_400_000;

/** The shop's orders, kept in memory. It knows nothing of MCP. */
@Injectable()
export class OrderService {
  private readonly orders = new Map<number, Order>();

  constructor(private readonly products: ProductService) {
    // A week of trade to start with, of which the last three orders are still to ship.
    const skus = ['teapot', 'sencha', 'assam', 'oolong', 'sencha', 'teapot', 'assam'];
    skus.forEach((sku, index) => {
      const daysAgo = skus.length - 1 - index;
      const order = this.place({
        email: `customer${index + 1}@example.com`,
        lines: [{ sku, quantity: 1 + (index % 3) }],
      });
      order.placedAt = new Date(Date.now() - daysAgo * DAY_MS);
      if (daysAgo > 2) order.status = OrderStatus.Shipped;
    });
  }

  /** Oldest first. */
  all(): Order[] {
    return [...this.orders.values()];
  }

  find({ status, limit }: OrderQueryDto): Order[] {
    return this.all()
      .filter((order) => !status || order.status === status)
      .reverse()
      .slice(0, limit);
  }

  get(id: number): Order {
    const order = this.orders.get(id);
    if (!order) throw new NotFoundException(`There is no order ${id}`);
    return order;
  }

  place({ email, lines }: PlaceOrderDto): Order {
    const totalCents = lines.reduce((sum, { sku, quantity }) => sum + this.products.get(sku).cents * quantity, 0);
    const order = {
      id: 1001 + this.orders.size,
      email,
      lines,
      status: OrderStatus.Paid,
      placedAt: new Date(),
      totalCents,
      refundedCents: 0,
      costCents: Math.round(totalCents * 0.6),
    };
    this.orders.set(order.id, order);
    return order;
  }

  /** The amount that a refund comes to. Throws if the order has not that much left. */
  refundable({ orderId, cents }: RefundDto): number {
    const { totalCents, refundedCents } = this.get(orderId);
    const left = totalCents - refundedCents;
    if (left < (cents ?? 1)) throw new ConflictException(`Order ${orderId} has ${left} cents left to refund`);
    return cents ?? left;
  }

  refund(request: RefundDto, reason: string): ReceiptDto {
    const cents = this.refundable(request);
    const order = this.get(request.orderId);
    order.refundedCents += cents;
    if (order.refundedCents === order.totalCents) order.status = OrderStatus.Refunded;
    return { orderId: order.id, cents, reason };
  }
}
