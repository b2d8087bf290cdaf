import { Injectable } from '@nestjs/common';
import { appHtml, McpModule, Resource, Tool } from 'nestjs-mcp-module';
import { startApp, useApp } from './support/app';
import { connect, ERAS } from './support/clients';

const csp = { connectDomains: ['https://api.example'] };

@Injectable()
class Gauge {
  @Tool({ ui: 'ui://gauge', meta: { ui: { visibility: ['model', 'app'] }, other: 1 } })
  measure() {
    return 3;
  }
}

@Injectable()
class GaugePage {
  @Resource({ uri: 'ui://gauge' })
  page() {
    return appHtml('<p>Gauge', { csp, prefersBorder: false });
  }
}

describe('MCP Apps', () => {
  const server = useApp('fastify', { imports: [McpModule.forRoot()], providers: [Gauge, GaugePage] });

  it.each(ERAS)("gives a %s client the extension's metadata", async (era) => {
    const client = await connect(era, server.url);
    const mimeType = 'text/html;profile=mcp-app';
    expect(client.getServerCapabilities().extensions).toEqual({ 'io.modelcontextprotocol/ui': {} });
    expect((await client.listTools()).tools[0]._meta).toEqual({
      ui: { resourceUri: 'ui://gauge', visibility: ['model', 'app'] },
      other: 1,
    });
    expect((await client.listResources()).resources).toEqual([{ uri: 'ui://gauge', name: 'page', mimeType }]);
    expect((await client.readResource({ uri: 'ui://gauge' })).contents).toEqual([
      { uri: 'ui://gauge', mimeType, text: '<p>Gauge', _meta: { ui: { csp, prefersBorder: false } } },
    ]);
  });

  it('stops the boot on a ui that no resource serves', async () => {
    await expect(startApp('fastify', { imports: [McpModule.forRoot()], providers: [Gauge] })).rejects.toThrow(
      "Gauge.measure: no resource serves its ui. Add a @Resource({ uri: 'ui://gauge' })",
    );
  });
});
