import type { Type as Class } from '@nestjs/common';
import { Type } from 'class-transformer';
import {
  ArrayMinSize,
  IsArray,
  IsEmail,
  IsEnum,
  IsIn,
  IsInt,
  IsNumber,
  IsOptional,
  IsString,
  Length,
  Max,
  MaxLength,
  Min,
  ValidateNested,
} from 'class-validator';
import { McpProperty } from 'nestjs-mcp-module';

/** Two numbers. */
export class AddDto {
  @IsNumber() a!: number;
  @IsNumber() b!: number;
}

enum Shipping {
  Standard = 'standard',
  Express = 'express',
  Pickup = 'pickup',
}

class LineDto {
  @IsString() @Length(3, 32) sku!: string;
  @IsInt() @Min(1) @Max(1000) quantity!: number;
  @IsNumber() @Min(0) price!: number;
}

/** An order with nested lines. */
export class OrderDto {
  @IsEmail() email!: string;
  @IsEnum(Shipping) shipping!: Shipping;
  @IsOptional() @IsString() @MaxLength(200) note?: string;
  @IsArray() @ArrayMinSize(1) @ValidateNested({ each: true }) @Type(() => LineDto) lines!: LineDto[];
}

/** The variable of a resource template. */
export class ItemDto {
  @IsString() id!: string;
}

/** A new class each time, so that many tools cannot share one compiled schema. */
export function searchDto(): Class {
  class SearchDto {
    @McpProperty({ description: 'The words to look for' }) @IsString() @Length(1, 200) query!: string;
    @McpProperty({ description: 'The most results to return' }) @IsOptional() @IsInt() @Min(1) @Max(100) limit?: number;

    @McpProperty({ description: 'The order of the results' })
    @IsOptional()
    @IsIn(['newest', 'oldest', 'relevance'])
    sort?: string;

    @McpProperty({ description: 'Only records with all of these tags' })
    @IsOptional()
    @IsArray()
    @IsString({ each: true })
    tags?: string[];
  }
  return SearchDto;
}
