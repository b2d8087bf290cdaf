import { StdioClientTransport as Stdio2 } from '@modelcontextprotocol/client/stdio';
import { SSEClientTransport } from '@modelcontextprotocol/sdk/client/sse.js';
import { StdioClientTransport as Stdio1 } from '@modelcontextprotocol/sdk/client/stdio.js';
import { WebSocketClientTransport } from '@modelcontextprotocol/sdk/client/websocket.js';
import { McpConnections } from 'nestjs-mcp-module';
import { WebSocket } from 'ws';
import { z } from 'zod';
import { PLATFORMS, until } from '../support/app';
import { connect, type Era, ERAS, textOf } from '../support/clients';
import { answerTo, ROOTS, TOAST } from './answers';
import { serve, stdioArgs } from './servers';

// The official transport looks for the global one, which Node 20 lacks.
Object.assign(globalThis, { WebSocket });

const HANDLERS = {
  elicit: (params: object) => answerTo({ method: 'elicitation/create', params }),
  sample: () => TOAST,
  roots: () => ROOTS,
};

async function tour(era: Era, url: string, transport?: object) {
  const client = await connect(era, url, { ...HANDLERS, transport });
  expect(textOf(await client.call('ask_in_row'))).toBe('secret-seven Ada accept Cheers file:///work');
  expect(textOf(await client.call('together'))).toBe('Ada small 1');
  expect((await client.getPrompt({ name: 'guest' })).messages[0].content.text).toContain('"Ada"');
  expect((await client.readResource({ uri: 'ask://guest' })).contents[0].text).toContain('"Ada"');

  const controller = new AbortController();
  const options = { signal: controller.signal, onprogress: () => controller.abort(new Error('Enough')) };
  await expect(client.call('endless', { tag: 'a' }, options)).rejects.toThrow('Enough');
  const custom = (method: string, params: object) => client.request({ method, params }, z.looseObject({}));
  await until(async () => (await custom('test/journal', { tag: 'a' })).entries.includes('stopped'));

  const uri = 'notes://a';
  await (era === '2026'
    ? client.listen({ resourceSubscriptions: [uri], toolsListChanged: true })
    : client.subscribeResource({ uri }));
  const heard = (name: string) => client.notifications.some(({ method }: any) => method === `notifications/${name}`);
  await until(async () => (await custom('test/update', { tag: 'a' }), heard('resources/updated')));
  await custom('test/add', { tag: 'added' });
  await until(() => heard('tools/list_changed'));
  expect((await client.listTools()).tools.map(({ name }: any) => name)).toContain('added');

  const argument = { name: 'country', value: 'f' };
  expect((await client.complete({ ref: { type: 'ref/prompt', name: 'trip' }, argument })).completion.values).toEqual([
    'fr',
  ]);
  const query = { region: ' Zürich ', shard: 7, dry: false };
  expect(JSON.parse(textOf(await client.call('query', query)))).toEqual(query);
  if (era === '2025') expect(await custom('test/ping', { count: 10_000 })).toEqual({ answered: true });
  await client.close();
}

describe.each(ERAS)('the official %s client', (era) => {
  it('uses every feature on stdio', async () => {
    const Transport = era === '2026' ? Stdio2 : Stdio1;
    await tour(era, '', new Transport({ command: process.execPath, args: stdioArgs(), stderr: 'ignore' }));
  }, 60_000);

  describe.each(PLATFORMS)('on %s', (platform) => {
    it.each(era === '2026' ? ['http', 'websocket'] : ['http', 'websocket', 'sse'])(
      'uses every feature on %s',
      async (name) => {
        const { url, app, logs } = await serve(platform);
        const transports: Record<string, () => object | undefined> = {
          http: () => undefined,
          websocket: () => new WebSocketClientTransport(new URL(url.replace('http', 'ws'))),
          sse: () => new SSEClientTransport(new URL(`${url}/sse`)),
        };
        await tour(era, url, transports[name]());
        expect([logs, app.get(McpConnections).calls()]).toEqual([[], []]);
      },
    );
  });
});
