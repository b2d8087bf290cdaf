import { Controller, Get, Header, Inject, Param, Post, Redirect, Req, UseGuards } from '@nestjs/common';
import { getMcpToken, Tool } from 'nestjs-mcp-module';
import { McpGrants } from 'nestjs-mcp-module/oauth';
import type { OrderDto } from '../orders/order.dto';
import { OrderService } from '../orders/order.service';
import { accountPage } from './pages';
import { type CustomerRequest, SessionGuard } from './session.guard';

/** A customer's own routes. One of them is a tool as well, behind the same guard. */
@Controller('account')
@UseGuards(SessionGuard)
export class AccountController {
  constructor(
    private readonly orders: OrderService,
    @Inject(getMcpToken(McpGrants, 'account')) private readonly grants: McpGrants,
  ) {}

  @Get()
  @Header('content-type', 'text/html; charset=utf-8')
  async show(@Req() { customer }: CustomerRequest): Promise<string> {
    return accountPage(customer, await this.grants.list(customer.id));
  }

  @Tool({ description: 'List the orders of the customer who connected you', scopes: ['orders:read'] })
  @Get('orders')
  myOrders(@Req() { customer }: CustomerRequest): OrderDto[] {
    const own = this.orders.all().filter(({ email }) => email === customer.id);
    return own.map(({ costCents, ...order }) => order);
  }

  @Post('connections/:id/disconnect')
  @Redirect('/account', 303)
  async disconnect(@Req() { customer }: CustomerRequest, @Param('id') id: string): Promise<void> {
    await this.grants.revoke(customer.id, id);
  }
}
