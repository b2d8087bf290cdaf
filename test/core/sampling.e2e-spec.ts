import { Injectable } from '@nestjs/common';
import { McpContext, McpModule, Tool } from 'nestjs-mcp-module';
import { until, useApp } from '../support/app';
import { textOf } from '../support/clients';
import { PNG } from '../support/revisions';
import { listenTo, openSession, post, request, send } from '../support/wire';

const words = { type: 'text', text: 'What is this?' };
const picture = { type: 'image', data: PNG.toString('base64'), mimeType: 'image/png' };

@Injectable()
class Gallery {
  @Tool()
  async caption(ctx: McpContext) {
    const messages = [{ role: 'user' as const, content: [words, picture] }];
    return (await ctx.sample('caption', { messages, maxTokens: 20 })).model;
  }
}

describe('a sampling message of several blocks', () => {
  const server = useApp('fastify', { imports: [McpModule.forRoot()], providers: [Gallery] });

  it.each([
    ['2025-11-25', [[words, picture]]],
    ['2025-06-18', [words, picture]],
  ])('is put in the terms of %s', async (version, contents) => {
    const { headers } = await openSession(server.url, { version, capabilities: { sampling: {} } });
    const stream = listenTo(await send(server.url, request('tools/call', { name: 'caption' }), headers));
    const { id, params } = await until(() => stream.messages[0]);
    const result = { role: 'assistant', content: { type: 'text', text: 'A dot' }, model: 'small' };
    await post(server.url, { jsonrpc: '2.0', id, result }, headers);
    await stream.done;
    expect(params).toEqual({ maxTokens: 20, messages: contents.map((content) => ({ role: 'user', content })) });
    expect(textOf(stream.messages[1].result)).toBe('small');
  });
});
