import { Controller, Get, Param, ParseIntPipe, Query } from '@nestjs/common';
import { Tool } from 'nestjs-mcp-module';

/** A route that does next to nothing, so that what is timed is the way to it. */
@Controller('items')
export class ItemsController {
  @Tool({ description: 'Read an item' })
  @Get(':id')
  readItem(@Param('id') id: string, @Query('quantity', ParseIntPipe) quantity: number): object {
    return { id, total: quantity * 7 };
  }
}
