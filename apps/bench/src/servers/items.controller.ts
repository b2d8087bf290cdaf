import { Body, Controller, Get, Param, ParseIntPipe, Post, HttpCode, Query, ValidationPipe } from '@nestjs/common';
import { IsInt, Min } from 'class-validator';
import { Tool } from 'nestjs-mcp-module';

class QuantityDto {
  @IsInt() @Min(1) quantity!: number;
}

/** Routes that do next to nothing, so that what is timed is the way to them. */
@Controller('items')
export class ItemsController {
  @Tool({ description: 'Read an item' })
  @Get(':id')
  readItem(@Param('id') id: string, @Query('quantity', ParseIntPipe) quantity: number): object {
    return { id, total: quantity * 7 };
  }

  @Tool({ description: 'Order an item' })
  @Post(':id/orders')
  @HttpCode(200)
  orderItem(@Param('id') id: string, @Body(new ValidationPipe({ whitelist: true })) { quantity }: QuantityDto): object {
    return { id, total: quantity * 7 };
  }
}
