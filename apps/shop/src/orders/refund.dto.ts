import { IsIn, IsInt, IsOptional, Min } from 'class-validator';
import { McpProperty } from 'nestjs-mcp-module';

/** A request to pay money back. */
export class RefundDto {
  @McpProperty({ description: 'The order to refund', example: 1001 })
  @IsInt()
  orderId!: number;

  @McpProperty({ description: 'The amount. Leave it out to refund all that is left' })
  @IsOptional()
  @IsInt()
  @Min(1)
  cents?: number;
}

/** The form that a person fills in before any money moves. */
export class ConfirmRefundDto {
  @McpProperty({ title: 'Reason' })
  @IsIn(['damaged', 'late', 'unwanted'])
  reason!: string;
}

/** A refund that was made. */
export class ReceiptDto extends ConfirmRefundDto {
  @IsInt() orderId!: number;
  @IsInt() cents!: number;
}
