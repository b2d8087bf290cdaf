import { Type } from 'class-transformer';
import * as v from 'class-validator';
import { McpProperty } from '../decorators/mcp-property.decorator';

export class Line {
  @v.IsString() sku!: string;
  @v.IsInt() @v.Min(1) quantity = 1;
}

export class Search {
  @v.IsOptional() @v.IsString() @McpProperty({ aliases: ['order'] }) orderId?: string;
  @v.IsInt() @v.Max(50) limit = 10;
  @v.IsOptional() @v.IsBoolean() @Type(() => Boolean) exact?: boolean;
  @v.IsOptional() @v.IsDate() since?: Date;
  @v.IsOptional() @v.IsString() @McpProperty({ nullable: true }) note?: string | null;
  @v.IsOptional() @v.IsInt({ each: true }) ids?: number[];
  @v.IsOptional() @v.ValidateNested() first?: Line;
  @v.IsOptional() @v.ValidateNested({ each: true }) @Type(() => Line) lines?: Line[];
  @v.IsOptional() @v.IsObject() extra?: object;
}
