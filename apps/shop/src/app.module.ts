import { Module, ValidationPipe } from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { McpModule } from 'nestjs-mcp-module';
import { ChartModule } from './chart/chart.module';
import { OrdersModule } from './orders/orders.module';
import { ProductsModule } from './products/products.module';

/** A tea shop's back office, for people over REST and for models over MCP. */
@Module({
  imports: [
    McpModule.forRoot({
      name: 'shop',
      version: '1.0.0',
      title: 'Tea shop',
      instructions: 'Amounts are in cents. Read shop://policies/refunds before you offer a refund.',
      schemaProfile: 'portable',
      explorer: true,
      include: [ProductsModule, OrdersModule, ChartModule],
    }),
    ProductsModule,
    OrdersModule,
    ChartModule,
  ],
  providers: [{ provide: APP_PIPE, useValue: new ValidationPipe({ transform: true, whitelist: true }) }],
})
export class AppModule {}
