import { Type } from 'class-transformer';
import {
  ArrayNotEmpty,
  IsArray,
  IsDate,
  IsEmail,
  IsEnum,
  IsInt,
  IsOptional,
  IsString,
  Max,
  Min,
  ValidateNested,
} from 'class-validator';
import { McpProperty } from 'nestjs-mcp-module';

/** Where an order stands. */
export enum OrderStatus {
  Paid = 'paid',
  Shipped = 'shipped',
  Refunded = 'refunded',
}

/** Some of one product. */
export class OrderLineDto {
  @McpProperty({ description: "The product's sku, as the catalogue gives it", example: 'sencha' })
  @IsString()
  sku!: string;

  @IsInt()
  @Min(1)
  @Max(100)
  quantity: number = 1;
}

/** A new order. */
export class PlaceOrderDto {
  @McpProperty({ description: "The customer's address" })
  @IsEmail()
  email!: string;

  @IsArray()
  @ArrayNotEmpty()
  @ValidateNested({ each: true })
  @Type(() => OrderLineDto)
  lines!: OrderLineDto[];
}

/** An order, as a model sees it. What this leaves out of the stored one, such as its cost, is never sent. */
export class OrderDto extends PlaceOrderDto {
  @IsInt() id!: number;
  @IsEnum(OrderStatus) status!: OrderStatus;
  @IsDate() placedAt!: Date;
  @IsInt() totalCents!: number;
  @IsInt() refundedCents!: number;
}

/** A filter on orders. */
export class OrderQueryDto {
  @IsOptional()
  @IsEnum(OrderStatus)
  status?: OrderStatus;

  @McpProperty({ description: 'How many to give, newest first' })
  @Type(() => Number)
  @IsInt()
  @Min(1)
  @Max(100)
  limit: number = 20;
}

/** The orders that a filter found. */
export class OrderListDto {
  @ValidateNested({ each: true })
  @Type(() => OrderDto)
  orders!: OrderDto[];
}
