import { Body, Controller, HttpCode, Module, Post, Res } from '@nestjs/common';
import { listen } from './listen';
import type { Settings, Started } from './settings';
import { toolSpecs } from './tools';

interface Message {
  id: number;
  method: string;
  params: { name: string; arguments: never };
}

/**
 * A bare Nest controller: it takes the parsed body and sends an object. No protocol, session or validation. It uses
 * `@Res()`, as ours does: a route that returns its value is a third slower in Nest 12.7, which would flatter us.
 */
export async function start(settings: Settings): Promise<Started> {
  const { result } = settings;
  const handlers = new Map(toolSpecs().map(({ name, run }) => [name, run]));

  @Controller('mcp')
  class FloorController {
    @Post()
    @HttpCode(200)
    answer(@Body() { id, method, params }: Message, @Res() reply: { send(body: object): void }): void {
      if (method === 'tools/list') return void reply.send({ jsonrpc: '2.0', id, result });
      const text = handlers.get(params.name)!(params.arguments);
      reply.send({ jsonrpc: '2.0', id, result: { ...result, content: [{ type: 'text', text }] } });
    }
  }

  @Module({ controllers: [FloorController] })
  class FloorModule {}

  return { http: (await listen(FloorModule, settings)).getHttpServer() };
}
