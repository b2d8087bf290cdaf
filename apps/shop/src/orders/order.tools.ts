import { ConflictException, Inject, Injectable } from '@nestjs/common';
import { getMcpToken, McpContext, McpNotifier, Tool } from 'nestjs-mcp-module';
import { CarrierService } from './carrier.service';
import { OrderDto, OrderListDto, OrderQueryDto, OrderStatus, PlaceOrderDto } from './order.dto';
import { OrderService } from './order.service';
import { ConfirmRefundDto, ReceiptDto, RefundDto } from './refund.dto';

/** What a model can do with orders. */
@Injectable()
export class OrderTools {
  constructor(
    private readonly orders: OrderService,
    private readonly carrier: CarrierService,
    @Inject(getMcpToken(McpNotifier, 'shop')) private readonly notifier: McpNotifier,
  ) {}

  @Tool({
    title: 'Find orders',
    description: 'Find recent orders',
    output: OrderListDto,
    annotations: { readOnlyHint: true, destructiveHint: false, openWorldHint: false },
  })
  findOrders(query: OrderQueryDto): OrderListDto {
    return { orders: this.orders.find(query) };
  }

  @Tool({
    title: 'Place an order',
    description: 'Place an order for a customer',
    output: OrderDto,
    annotations: { readOnlyHint: false, destructiveHint: false, openWorldHint: false },
  })
  placeOrder(input: PlaceOrderDto): OrderDto {
    const order = this.orders.place(input);
    this.notifier.resourcesChanged();
    return order;
  }

  @Tool({
    title: 'Refund an order',
    description: 'Refund all or part of an order, once a person has confirmed it',
    output: ReceiptDto,
    annotations: { readOnlyHint: false, destructiveHint: true, openWorldHint: false },
  })
  async refundOrder(input: RefundDto, ctx: McpContext): Promise<ReceiptDto> {
    const { orderId } = input;
    // The handler may run again once the answer is in, and must then pay the amount that the person saw.
    const cents = await ctx.once('amount', () => this.orders.refundable(input));
    const answer = await ctx.elicit('confirm', ConfirmRefundDto, `Refund ${cents} cents of order ${orderId}?`);
    if (answer.action !== 'accept') throw new ConflictException('The refund was not confirmed');
    const receipt = this.orders.refund({ orderId, cents }, answer.content.reason);
    this.notifier.resourceUpdated(`orders://${orderId}`);
    return receipt;
  }

  @Tool({
    title: 'Ship paid orders',
    description: 'Book a parcel for every paid order. It takes a moment for each',
    task: 'optional',
    annotations: { readOnlyHint: false, destructiveHint: false, openWorldHint: true },
  })
  async shipOrders(ctx: McpContext): Promise<string> {
    const paid = this.orders.all().filter(({ status }) => status === OrderStatus.Paid);
    const report: string[] = [];
    for (const order of paid) {
      report.push(`Order ${order.id} is shipped as ${await this.carrier.ship(order, ctx.signal)}`);
      ctx.progress(report.length, paid.length, report.at(-1));
      this.notifier.resourceUpdated(`orders://${order.id}`);
    }
    return report.join('\n') || 'No order is waiting';
  }
}
