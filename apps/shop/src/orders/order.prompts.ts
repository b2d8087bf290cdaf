import { Injectable } from '@nestjs/common';
import { IsIn, IsString } from 'class-validator';
import { embeddedResource, McpProperty, type McpResult, Prompt, system, user } from 'nestjs-mcp-module';
import { OrderIdDto, OrderResources } from './order.resources';

class ComplaintDto extends OrderIdDto {
  @McpProperty({ description: 'What the customer wrote' })
  @IsString()
  complaint!: string;

  @IsIn(['warm', 'formal'])
  tone: string = 'warm';
}

/** What a person can ask a model to write about orders. */
@Injectable()
export class OrderPrompts {
  constructor(private readonly resources: OrderResources) {}

  @Prompt({ title: 'Reply to a complaint', description: 'Draft a reply about one order' })
  replyToComplaint(input: ComplaintDto): McpResult[] {
    const { orderId, complaint, tone } = input;
    const order = JSON.stringify(this.resources.order(input));
    return [
      system(
        `You answer a tea shop's mail in a ${tone} tone, and keep to this policy:\n\n${this.resources.refundPolicy()}`,
      ),
      user(embeddedResource({ uri: `orders://${orderId}`, mimeType: 'application/json', text: order })),
      user(`Draft a reply to this complaint about order ${orderId}:\n\n${complaint}`),
    ];
  }
}
