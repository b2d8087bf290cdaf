import { OmitType, PartialType } from '@nestjs/mapped-types';
import { Expose, Transform, Type } from 'class-transformer';
import { IsArray, IsIn, IsInt, IsObject, IsOptional, IsString, Min, MinLength } from 'class-validator';
import { McpProperty } from 'nestjs-mcp-module';
import { type Address, Colour, type Shape, type Status } from './types';

export class LineDto {
  /** How many. */
  @IsInt() @Min(1) quantity!: number;
}

export class WipeDto {
  @McpProperty({ aliases: ['hard'] }) @IsOptional() force?: boolean;
}

class Money {
  constructor(readonly cents: number) {}
}

export class PriceDto {
  @Transform(({ value }) => new Money(value)) price!: Money;
}

export class OrderDto {
  /** Lost to the decorator. */
  @McpProperty({ description: 'Who orders' }) @IsString() @MinLength(2) name!: string;
  /** Where it stands. */
  @IsString() status!: Status;
  @IsOptional() @IsIn(['open']) only?: Status;
  @IsString() strict?: string | null;
  @IsOptional() @IsString() note?: string | null;
  @IsOptional() @IsArray() tags?: string[];
  @IsOptional() @IsArray() lines?: LineDto[];
  @IsOptional() @IsObject() address?: Address;
  @IsOptional() shapes?: Shape[];
  @IsOptional() colour?: Colour | null;
  @IsOptional() @Type(() => Date) due?: Date | null;
  @IsOptional() @Transform(({ value }) => BigInt(value)) @McpProperty({ schema: { type: 'string' } }) big?: bigint;
  /** No validator names it, so it is not for a client to set. */
  admin?: boolean;
}

export class Draft {
  title!: string;
  words!: number;
  tags: string[] = [];
  home?: Address;
}

export class DraftPatch extends PartialType(OmitType(Draft, ['words'] as const)) {}

export class Paged<T> {
  @IsInt() @Min(1) page!: number;
  @IsOptional() filter?: T;
}

export class ReceiptDto {
  /** The state. */
  @Expose() status!: Status;
  @Expose() tags?: string[];
  @Expose() address!: Address | null;
  secret?: string;
}
