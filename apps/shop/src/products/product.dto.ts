import { Type } from 'class-transformer';
import { IsInt, IsOptional, IsString, Min } from 'class-validator';
import { McpProperty } from 'nestjs-mcp-module';

/** A filter on the catalogue. */
export class ProductQueryDto {
  @McpProperty({ description: "Part of a product's name", example: 'sencha' })
  @IsOptional()
  @IsString()
  search?: string;

  @McpProperty({ description: 'The highest price' })
  @IsOptional()
  @Type(() => Number)
  @IsInt()
  @Min(0)
  maxCents?: number;
}
