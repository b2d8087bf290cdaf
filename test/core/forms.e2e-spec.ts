import { Injectable } from '@nestjs/common';
import { IsIn } from 'class-validator';
import { McpContext, McpModule, McpProperty, Tool } from 'nestjs-mcp-module';
import { until, useApp } from '../support/app';
import { textOf } from '../support/clients';
import { listenTo, openSession, post, request, send } from '../support/wire';

const oneOf = [
  { const: 's', title: 'Small' },
  { const: 'l', title: 'Large' },
];

class CupDto {
  @McpProperty({ schema: { oneOf } }) size!: string;
  @IsIn(['milk', 'sugar'], { each: true }) extras!: string[];
}

@Injectable()
class Bar {
  @Tool()
  async order(ctx: McpContext) {
    return (await ctx.elicit('cup', CupDto, 'How would you like it?')).content;
  }
}

describe('a form with labelled choices and a list', () => {
  const server = useApp('fastify', { imports: [McpModule.forRoot()], providers: [Bar] });

  it.each([
    [
      '2025-11-25',
      { type: 'string', oneOf },
      { type: 'array', items: { type: 'string', enum: ['milk', 'sugar'] } },
      ['milk', 'sugar'],
    ],
    [
      '2025-06-18',
      { type: 'string', enum: ['s', 'l'], enumNames: ['Small', 'Large'] },
      { type: 'string', description: 'One of ["milk","sugar"], or a JSON list of several' },
      '["milk", "sugar"]',
    ],
  ])('is put in the terms of %s, and gives the same answer', async (version, size, extras, chosen) => {
    const { headers } = await openSession(server.url, { version, capabilities: { elicitation: {} } });
    const stream = listenTo(await send(server.url, request('tools/call', { name: 'order' }), headers));
    const { id, params } = await until(() => stream.messages[0]);
    const result = { action: 'accept', content: { size: 'l', extras: chosen } };
    await post(server.url, { jsonrpc: '2.0', id, result }, headers);
    await stream.done;
    expect(params.requestedSchema.properties).toEqual({ size, extras });
    expect(JSON.parse(textOf(stream.messages[1].result))).toEqual({ size: 'l', extras: ['milk', 'sugar'] });
  });
});
