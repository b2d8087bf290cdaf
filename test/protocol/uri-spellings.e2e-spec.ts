import { McpModule, McpNotifier, McpRegistry } from 'nestjs-mcp-module';
import { until, useApp } from '../support/app';
import { Caller } from '../support/caller';
import type { Transport } from '../support/channels';
import type { Era } from '../support/clients';

const UPDATED = 'notifications/resources/updated';
const LAST = 'docs://last';

describe.each<[Era, Transport]>([
  ['2025', 'http'],
  ['2025', 'sse'],
  ['2026', 'http'],
])('a subscription of a %s client over %s', (era, transport) => {
  const server = useApp('fastify', { imports: [McpModule.forRoot({ transports: ['http', 'sse'] })] });
  beforeAll(() => {
    for (const uri of ['docs://{name}', 'docs://{folder}/{name}', 'tree://{+path}', 'find://all{?q,page,tag*}']) {
      server.app.get(McpRegistry).addResource({ name: 'docs', uri, handler: () => '' });
    }
  });

  async function subscribed(...uris: string[]) {
    const caller = await Caller.to(server.url, era, transport);
    if (era === '2025') for (const uri of [...uris, LAST]) await caller.request('resources/subscribe', { uri });
    else {
      caller.start('subscriptions/listen', { notifications: { resourceSubscriptions: [...uris, LAST] } });
      await until(() => caller.messages.length);
    }
    return caller;
  }

  /** The URIs that a client is told of after one change. A second change marks the end. */
  async function heardAfter(caller: Caller, uri: string) {
    const heard = () => caller.heard(UPDATED).map((params) => params.uri);
    for (const changed of [uri, LAST]) server.app.get(McpNotifier).resourceUpdated(changed);
    await until(() => heard().includes(LAST));
    return heard().slice(0, -1);
  }

  it.each([
    ['docs://a%20b', 'docs://a b'],
    ['docs://%c3%a9', 'docs://é'],
    ['docs://ann%40shop', 'docs://ann@shop'],
    ['docs://a-b', 'docs://a%2db'],
    ['tree://a%2Fb', 'tree://a/b'],
    ['find://all?page=2&q=a%2Fb', 'find://all?q=a/b&page=2'],
  ])('to %s hears of %s, under its own spelling', async (given, changed) => {
    expect(await heardAfter(await subscribed(given), changed)).toEqual([given]);
  });

  it.each([
    ['docs://a%2Fb', 'docs://a/b'],
    ['docs://a%2520b', 'docs://a b'],
    ['find://all?q=a%26page=2', 'find://all?q=a&page=2'],
    ['find://all?tag=a&tag=b', 'find://all?tag=b&tag=a'],
  ])('to %s does not hear of %s, which is another resource', async (given, changed) => {
    expect(await heardAfter(await subscribed(given), changed)).toEqual([]);
  });

  it('hears once under each spelling that it gave', async () => {
    const uris = ['docs://a b', 'docs://a%20b'];
    expect((await heardAfter(await subscribed(...uris), 'docs://%61 b')).sort()).toEqual(uris);
  });

  if (era === '2025') {
    it('ends under any spelling', async () => {
      const caller = await subscribed('docs://a b', 'docs://a%20b');
      await caller.request('resources/unsubscribe', { uri: 'docs://%61 b' });
      expect(await heardAfter(caller, 'docs://a b')).toEqual([]);
    });
  }
});
