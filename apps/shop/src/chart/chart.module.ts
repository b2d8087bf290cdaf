import { Module } from '@nestjs/common';
import { OrdersModule } from '../orders/orders.module';
import { SalesChart } from './sales-chart';

/** An MCP App: a tool whose result a host shows as a chart. */
@Module({ imports: [OrdersModule], providers: [SalesChart] })
export class ChartModule {}
