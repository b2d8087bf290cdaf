import { Injectable } from '@nestjs/common';
import { McpModule, McpRegistry, Tool } from 'nestjs-mcp-module';
import { useApp } from '../support/app';
import { said } from '../support/caller';
import { MODERN, modern, openSession } from '../support/wire';

const HOST = { extensions: { 'io.modelcontextprotocol/ui': { mimeTypes: ['text/html;profile=mcp-app'] } } };
const shownTo = (...visibility: string[]) => ({ meta: { ui: { visibility } } });

@Injectable()
class Board {
  @Tool(shownTo('app')) refresh() {
    return 'Fresh';
  }
  @Tool(shownTo('model', 'app')) show() {}
}

describe('a tool that is only for the page of an MCP App', () => {
  const server = useApp('fastify', { imports: [McpModule.forRoot()], providers: [Board] });

  async function names(version: string, capabilities = {}) {
    const { body } = await (version === MODERN
      ? modern(server.url, 'tools/list', {}, { capabilities })
      : (await openSession(server.url, { version, capabilities })).call('tools/list'));
    return body.result.tools.map(({ name }: any) => name);
  }

  it.each([MODERN, '2025-11-25'])('is listed only to a %s client with Apps, whoever asked before', async (version) => {
    const lists = [await names(version, HOST), await names(version), await names(version, HOST)];
    expect(lists).toEqual([['refresh', 'show'], ['show'], ['refresh', 'show']]);
  });

  it('is not listed in a revision whose lists cannot say that it is only for the page', async () => {
    expect(await names('2025-03-26', HOST)).toEqual(['show']);
  });

  it('keeps the list out of shared caches, and can still be called', async () => {
    expect((await modern(server.url, 'tools/list', {}, { capabilities: HOST })).body.result.cacheScope).toBe('private');
    expect(said((await modern(server.url, 'tools/call', { name: 'refresh' })).body)).toBe('Fresh');
  });

  it('makes the server declare the extension', async () => {
    const { capabilities } = (await modern(server.url, 'server/discover')).body.result;
    expect(capabilities.extensions).toEqual({ 'io.modelcontextprotocol/ui': {} });
  });

  it('is hidden when the registry adds it or a source supplies it', async () => {
    const registry = server.app.get(McpRegistry);
    registry.addTool({ name: 'added', ...shownTo(), handler: () => '' });
    expect(await names(MODERN)).toEqual(['show']);
    registry.addSource({ tools: () => [{ name: 'supplied', ...shownTo('app'), handler: () => '' }] });
    expect(await names(MODERN)).toEqual(['show']);
    expect(await names(MODERN, HOST)).toEqual(['added', 'refresh', 'show', 'supplied']);
  });
});
