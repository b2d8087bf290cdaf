import { Injectable } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsInt, IsString, Max, Min, ValidateNested } from 'class-validator';
import { appHtml, McpProperty, type McpResult, Resource, Tool } from 'nestjs-mcp-module';
import { OrderService } from '../orders/order.service';
import { CHART_PAGE } from './chart-page';

const PAGE = 'ui://shop/sales-chart';
const DAY_MS = 86_400_000;

class PeriodDto {
  @McpProperty({ description: 'How many days to show, up to today' })
  @IsInt()
  @Min(1)
  @Max(31)
  days: number = 7;
}

class DayDto {
  @IsString() date!: string;
  @IsInt() cents!: number;
}

class SalesDto {
  @ValidateNested({ each: true })
  @Type(() => DayDto)
  days!: DayDto[];
}

/** The figures go to the model and to the page alike. A client without MCP Apps gets the figures alone. */
@Injectable()
export class SalesChart {
  constructor(private readonly orders: OrderService) {}

  @Tool({
    title: 'Show sales',
    description: 'Sales by day, after refunds',
    output: SalesDto,
    ui: PAGE,
    annotations: { readOnlyHint: true, destructiveHint: false, openWorldHint: false },
  })
  showSales({ days }: PeriodDto): SalesDto {
    const dateOf = (time: Date | number): string => new Date(time).toISOString().slice(0, 10);
    const dates = Array.from({ length: days }, (_, index) => dateOf(Date.now() - (days - 1 - index) * DAY_MS));
    const centsOn = (date: string): number =>
      this.orders
        .all()
        .filter(({ placedAt }) => dateOf(placedAt) === date)
        .reduce((sum, { totalCents, refundedCents }) => sum + totalCents - refundedCents, 0);
    return { days: dates.map((date) => ({ date, cents: centsOn(date) })) };
  }

  @Resource({ uri: PAGE, description: 'The page that draws the result of show_sales' })
  salesChart(): McpResult {
    return appHtml(CHART_PAGE, { prefersBorder: true });
  }
}
