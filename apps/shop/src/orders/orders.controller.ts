import { Body, Controller, Get, Param, ParseIntPipe, Post, Query } from '@nestjs/common';
import { OrderQueryDto, PlaceOrderDto } from './order.dto';
import { type Order, OrderService } from './order.service';

/** The staff's routes. They share their DTOs with the tools. */
@Controller('orders')
export class OrdersController {
  constructor(private readonly orders: OrderService) {}

  @Get()
  find(@Query() query: OrderQueryDto): Order[] {
    return this.orders.find(query);
  }

  @Get(':id')
  get(@Param('id', ParseIntPipe) id: number): Order {
    return this.orders.get(id);
  }

  @Post()
  place(@Body() body: PlaceOrderDto): Order {
    return this.orders.place(body);
  }
}
