import { Injectable } from '@nestjs/common';
import { IsBoolean, IsInt, IsString } from 'class-validator';
import { McpContext, McpModule, McpNotifier, progress, Prompt, Resource, Tool, user } from 'nestjs-mcp-module';
import { PLATFORMS, until, useApp } from './support/app';
import { connect, ERAS, textOf } from './support/clients';
import { modern, post, request } from './support/wire';

class SumDto {
  @IsInt() a!: number;
  @IsInt() b = 1;
}

class IdDto {
  @IsString() id!: string;
}

class ConfirmDto {
  @IsBoolean() sure!: boolean;
}

@Injectable()
class Desk {
  @Tool({ description: 'Add' })
  addUp({ a, b }: SumDto) {
    return a + b;
  }

  @Tool()
  async *count() {
    yield progress(1, 2);
    yield progress(2, 2);
    return 'counted';
  }

  @Tool()
  async confirm(ctx: McpContext) {
    return (await ctx.elicit('sure', ConfirmDto, 'Sure?')).content;
  }

  @Tool({ task: 'optional' })
  slowly({ a }: SumDto) {
    return a;
  }

  @Resource({ uri: 'notes://{id}' })
  note({ id }: IdDto) {
    return `Note ${id}`;
  }

  @Prompt()
  greet({ id }: IdDto) {
    return [user(`Hello ${id}`)];
  }
}

describe.each(PLATFORMS)('a first server on %s', (platform) => {
  const server = useApp(platform, { imports: [McpModule.forRoot()], providers: [Desk] });

  describe.each(ERAS)('with a %s client', (era) => {
    it('serves tools, resources and prompts', async () => {
      const client = await connect(era, server.url);
      expect((await client.listTools()).tools.map((tool: any) => tool.name)).toContain('add_up');
      expect(textOf(await client.call('add_up', { a: 2 }))).toBe('3');
      expect((await client.readResource({ uri: 'notes://a%20b' })).contents[0].text).toBe('Note a b');
      expect((await client.getPrompt({ name: 'greet', arguments: { id: 'x' } })).messages[0].content.text).toBe(
        'Hello x',
      );
    });

    it('streams progress and asks questions', async () => {
      const client = await connect(era, server.url, { elicit: () => ({ action: 'accept', content: { sure: true } }) });
      const seen: number[] = [];
      expect(textOf(await client.call('count', {}, { onprogress: (one: any) => seen.push(one.progress) }))).toBe(
        'counted',
      );
      expect(seen).toEqual([1, 2]);
      expect(textOf(await client.call('confirm'))).toBe('{"sure":true}');
    });

    it('announces a change', async () => {
      const client = await connect(era, server.url);
      const uri = 'notes://1';
      await (era === '2026' ? client.listen({ resourceSubscriptions: [uri] }) : client.subscribeResource({ uri }));
      await until(() => (server.app.get(McpNotifier).resourceUpdated(uri), client.notifications.length));
      expect(client.notifications[0]).toMatchObject({ method: 'notifications/resources/updated', params: { uri } });
    });
  });

  it('answers a request with no handshake, and one that is no JSON', async () => {
    const call = request('tools/call', { name: 'add_up', arguments: { a: 1 } });
    expect(textOf((await post(server.url, call, { 'content-type': 'text/plain' })).body.result)).toBe('2');
    expect(await post(server.url, '{')).toMatchObject({ status: 400, body: { error: { code: -32700 } } });
  });

  it('runs a task', async () => {
    const extra = { capabilities: { extensions: { 'io.modelcontextprotocol/tasks': {} } } };
    const { taskId } = (await modern(server.url, 'tools/call', { name: 'slowly', arguments: { a: 7 } }, extra)).body
      .result;
    const result = await until(
      async () => (await modern(server.url, 'tasks/get', { taskId }, extra)).body.result.result,
    );
    expect(textOf(result)).toBe('7');
  });
});
