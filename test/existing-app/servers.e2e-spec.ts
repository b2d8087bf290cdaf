import { Inject, Injectable, Module } from '@nestjs/common';
import { getMcpToken, McpConnections, McpModule, McpNotifier, McpRegistry } from 'nestjs-mcp-module';
import { McpTasks, McpTelemetry, Resource, Tool } from 'nestjs-mcp-module';
import { PLATFORMS, until, useApp } from '../support/app';
import { connect, ERAS } from '../support/clients';
import { say, toolsOf } from '../support/tools';
import { modern, openSession, post, request } from '../support/wire';

@Injectable()
class ShopTools {
  constructor(@Inject(getMcpToken(McpNotifier, 'shop')) readonly notifier: McpNotifier) {}
  @Tool() which() {
    return 'shop';
  }
  @Resource({ uri: 'news://{id}' }) news() {
    return 'news';
  }
}

@Injectable()
class AdminTools {
  constructor(
    @Inject(getMcpToken(McpNotifier, 'admin')) readonly notifier: McpNotifier,
    @Inject(getMcpToken(McpRegistry, 'admin')) readonly registry: McpRegistry,
  ) {}
  @Tool() which() {
    return 'admin';
  }
  @Tool() wipe() {}
  @Resource({ uri: 'news://{id}' }) news() {
    return 'news';
  }
}

@Module({ providers: [ShopTools] })
class ShopModule {}
@Module({ providers: [AdminTools] })
class AdminModule {}

const bearer = 'a-long-enough-secret-token';
const admin = { authorization: `Bearer ${bearer}` };

describe.each(PLATFORMS)('several servers on %s', (platform) => {
  const server = useApp(platform, {
    imports: [
      ShopModule,
      AdminModule,
      McpModule.forRoot({ name: 'shop', include: [ShopModule], limits: { maxMessageBytes: 2000 } }),
      McpModule.forRootAsync({
        name: 'admin',
        useFactory: () => ({ path: 'mcp/admin', include: [AdminModule], auth: { bearer } }),
      }),
    ],
  });
  const adminUrl = () => `${server.url}/admin`;

  it('have their own catalogs, in which names may repeat', async () => {
    expect(Object.keys(await toolsOf(server.url))).toEqual(['which']);
    expect(Object.keys(await toolsOf(adminUrl(), admin))).toEqual(['which', 'wipe']);
    expect([await say(server.url, 'which'), await say(adminUrl(), 'which', {}, admin)]).toEqual(['shop', 'admin']);
    await expect(say(server.url, 'wipe', {}, admin)).rejects.toThrow('Unknown tool');
  });

  it('have their own auth, limits and sessions', async () => {
    expect((await modern(adminUrl(), 'tools/list')).status).toBe(401);
    const long = request('ping', { padding: 'x'.repeat(3000) });
    expect([(await post(server.url, long)).status, (await post(adminUrl(), long, admin)).status]).toEqual([413, 200]);
    const session = await openSession(adminUrl(), { headers: admin });
    expect((await session.call('ping', {}, server.url)).status).toBe(404);
  });

  it('have their own services, by name', () => {
    for (const service of [McpRegistry, McpNotifier, McpTasks, McpConnections, McpTelemetry]) {
      const [one, other] = ['shop', 'admin'].map((name) => server.app.get(getMcpToken(service, name)));
      expect([one instanceof service, other instanceof service, one === other]).toEqual([true, true, false]);
    }
  });

  it('add a tool to one alone', async () => {
    const remove = server.app.get(AdminTools).registry.addTool({ name: 'late', handler: () => 'late' });
    expect(await say(adminUrl(), 'late', {}, admin)).toBe('late');
    expect(await toolsOf(server.url)).not.toHaveProperty('late');
    remove();
  });

  it.each(ERAS)('notify their own %s clients', async (era) => {
    const uris = ['news://shop', 'news://admin'];
    const clients = [await connect(era, server.url), await connect(era, adminUrl(), { headers: admin })];
    for (const client of clients) {
      if (era === '2026') await client.listen({ resourceSubscriptions: uris });
      else for (const uri of uris) await client.subscribeResource({ uri });
    }
    const heard = (client: any) => client.notifications.flatMap(({ params }: any) => params?.uri ?? []);
    await until(() => {
      [ShopTools, AdminTools].forEach((type, i) => server.app.get(type).notifier.resourceUpdated(uris[i]));
      return clients.every((client) => heard(client).length >= 2);
    });
    expect(clients.map((client) => [...new Set(heard(client))])).toEqual([[uris[0]], [uris[1]]]);
  });
});
