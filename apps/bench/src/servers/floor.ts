import { Body, Controller, HttpCode, Module, Post } from '@nestjs/common';
import { listen } from './listen';
import type { Settings, Started } from './settings';
import { toolSpecs } from './tools';

interface Message {
  id: number;
  method: string;
  params: { name: string; arguments: never };
}

/** A bare Nest controller: it takes the parsed body and returns an object. No protocol, session or validation. */
export async function start(settings: Settings): Promise<Started> {
  const { result } = settings;
  const handlers = new Map(toolSpecs().map(({ name, run }) => [name, run]));

  @Controller('mcp')
  class FloorController {
    @Post()
    @HttpCode(200)
    answer(@Body() { id, method, params }: Message): object {
      if (method === 'tools/list') return { jsonrpc: '2.0', id, result };
      const text = handlers.get(params.name)!(params.arguments);
      return { jsonrpc: '2.0', id, result: { ...result, content: [{ type: 'text', text }] } };
    }
  }

  @Module({ controllers: [FloorController] })
  class FloorModule {}

  return { http: (await listen(FloorModule, settings)).getHttpServer() };
}
