import {
  Body,
  ClassSerializerInterceptor,
  Controller,
  Get,
  Inject,
  Injectable,
  Param,
  Post,
  Query,
  Scope,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { Reflector, REQUEST } from '@nestjs/core';
import { getMcpToken, McpRegistry, Tool } from 'nestjs-mcp-module';
import { Address, Customer, OrderDto, TagsQuery } from './shop.dto';

const payment = { type: 'object', properties: { amount: { multipleOf: 0.01 }, day: { format: 'date' } } };

@Injectable()
export class ShopTools {
  constructor(@Inject(getMcpToken(McpRegistry, 'shop')) private readonly registry: McpRegistry) {}

  @Tool()
  quote(order: OrderDto) {
    return { ...order, typed: order.to instanceof Address, registry: this.registry instanceof McpRegistry };
  }

  @Tool({ output: Customer })
  customer() {
    return new Customer();
  }

  @Tool()
  @UseInterceptors(new ClassSerializerInterceptor(new Reflector()))
  serializedCustomer() {
    return new Customer();
  }

  @Tool({ inputSchema: payment })
  pay(args: object) {
    return args;
  }

  @Tool({ inputSchema: { ...payment, $schema: 'http://json-schema.org/draft-07/schema#' } })
  payLater(args: object) {
    return args;
  }

  @Tool()
  @UseGuards({ canActivate: () => false })
  refund() {
    return 'refunded';
  }

  @Tool({ task: 'optional' })
  report() {
    return 'reported';
  }
}

@Injectable({ scope: Scope.REQUEST })
export class TenantTools {
  constructor(@Inject(REQUEST) private readonly request: { headers: Record<string, string> }) {}

  @Tool()
  tenant() {
    return this.request.headers['x-tenant'];
  }
}

/** Its name comes from the class, which a minifier renames. */
@Tool()
export class CountStock {
  execute() {
    return 3;
  }
}

@Controller('orders')
export class OrdersController {
  @Tool()
  @Get(':id')
  findOrder(@Param('id') id: string, @Query() { tags }: TagsQuery) {
    return { id, tags };
  }

  @Tool()
  @Post()
  placeOrder(@Body() order: OrderDto) {
    return order;
  }
}
