import { once } from 'node:events';
import { type CanActivate, Controller, type ExecutionContext, Get, Injectable, Param } from '@nestjs/common';
import { image, type McpContext, McpRegistry, Tool } from 'nestjs-mcp-module';

export const HOSTILE = `<img src=x onerror="document.title='hit'"><script>alert(1)</script>'$(id)`;
const PICTURE = '<svg xmlns="http://www.w3.org/2000/svg" width="30" height="20"><script>alert(1)</script></svg>';
const COLOUR = {
  type: 'object',
  properties: { colour: { type: 'string', enum: ['red', 'green'] } },
  required: ['colour'],
};

/** The signals of the calls that wait to be cancelled. */
export const waiting: AbortSignal[] = [];

/** A global guard that wants a header on every HTTP request. */
export class TenantGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    return context.switchToHttp().getRequest().headers['x-tenant'] === 'acme' || context.getType() !== 'http';
  }
}

@Controller('invoices')
export class InvoicesController {
  @Tool({ name: 'find_invoice', toolsets: ['billing'], scopes: ['invoices:read'] })
  @Get(':id')
  find(@Param('id') id: string) {
    return { id };
  }
}

async function wait(_args: unknown, ctx: McpContext): Promise<void> {
  waiting.push(ctx.signal);
  ctx.log.warning(HOSTILE);
  ctx.progress(1, 4, 'One of four');
  await once(ctx.signal, 'abort');
}

async function ask(_args: unknown, ctx: McpContext): Promise<string> {
  const answer = await ctx.elicit('colour', COLOUR, HOSTILE);
  return answer.action === 'accept' ? `Chose ${answer.content.colour}` : `Got ${answer.action}`;
}

async function askAll(_args: unknown, ctx: McpContext): Promise<object> {
  const { action } = await ctx.elicitUrl('page', 'https://shop.example/pay', 'Open this');
  const messages = [{ role: 'user' as const, content: { type: 'text', text: 'Say hello' } }];
  const { content } = await ctx.sample('model', { messages, maxTokens: 9 });
  return { action, content, roots: await ctx.roots('roots') };
}

@Injectable()
export class Offers {
  constructor(registry: McpRegistry) {
    const node = { type: 'object', properties: { label: { type: 'string' }, next: { $ref: '#/$defs/node' } } };
    const properties = {
      region: { type: 'string', 'x-mcp-header': 'Region' },
      amount: { type: 'number', description: HOSTILE },
      urgent: { type: 'boolean' },
      tags: { type: 'array', items: { type: 'string' } },
      chain: { $ref: '#/$defs/node' },
      file: { type: 'object', properties: { name: {}, mimeType: {}, data: {} } },
      either: { anyOf: [{ type: 'string' }, { type: 'array' }] },
    };
    const inputSchema = { type: 'object', properties, $defs: { node } };
    registry.addTool({ name: 'echo', title: HOSTILE, description: HOSTILE, inputSchema, handler: (args) => args });
    registry.addTool({ name: 'picture', handler: () => image(Buffer.from(PICTURE), 'image/svg+xml') });
    registry.addTool({ name: 'secret', scopes: ['admin'], handler: () => 'secret' });
    registry.addTool({ name: 'wait', handler: wait });
    registry.addTool({ name: 'wait_task', task: 'required', handler: wait });
    registry.addTool({ name: 'ask', handler: ask });
    registry.addTool({ name: 'ask_task', task: 'required', handler: ask });
    registry.addTool({ name: 'ask_all', confirm: true, handler: askAll });
    registry.addResource({
      name: HOSTILE,
      uri: 'notes://{id}{?lang}',
      complete: { lang: ['de', 'en'] },
      handler: (variables) => variables,
    });
    registry.addPrompt({ name: 'greet', handler: () => HOSTILE });
    for (let number = 0; number < 1000; number++) {
      registry.addTool({ name: `many_${String(number).padStart(3, '0')}`, handler: () => `Number ${number}` });
    }
  }
}
