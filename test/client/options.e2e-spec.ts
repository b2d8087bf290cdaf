import { Injectable, Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { getMcpClientToken, InjectMcpClient, McpClient, McpClientModule } from 'nestjs-mcp-module/client';
import { afterTest } from '../support/cleanup';
import { textOf } from '../support/clients';
import { ScriptedUpstream } from './scripted-upstream';
import { tempFile } from './upstreams';

const url = 'http://127.0.0.1:1/mcp';

@Injectable()
class Worker {
  constructor(@InjectMcpClient('up') readonly up: McpClient) {}
}

@Module({ providers: [Worker] })
class FeatureModule {}

async function compile(...imports: any[]) {
  const app = await Test.createTestingModule({ imports: [...imports, FeatureModule] }).compile();
  afterTest(() => app.close());
  return app;
}

describe('McpClientModule', () => {
  it('takes options from other providers, beside another registration', async () => {
    const [first, second] = [await ScriptedUpstream.start(), await ScriptedUpstream.start()];
    const app = await compile(
      McpClientModule.registerAsync({
        names: ['up'],
        imports: [{ module: class Config {}, providers: [{ provide: 'URL', useValue: first.url }], exports: ['URL'] }],
        inject: ['URL'],
        useFactory: async (url) => ({ mcpServers: { up: { url } }, clientInfo: { name: 'shop', version: '2' } }),
      }),
      McpClientModule.register({ mcpServers: { other: { url: second.url } } }),
    );
    expect(textOf(await app.get(Worker).up.callTool('work'))).toBe('done');
    await app.get(getMcpClientToken('other')).listTools();
    expect([first.count('tools/call'), second.count('tools/call'), second.count('tools/list')]).toEqual([1, 0, 1]);
    expect(first.received.find(({ method }) => method === 'initialize')?.params.clientInfo.name).toBe('shop');
  });

  it('names an upstream that the factory left out', async () => {
    const module = McpClientModule.registerAsync({ names: ['up'], useFactory: () => ({ mcpServers: {} }) });
    await expect(compile(module)).rejects.toThrow('"up" is in "names", but the factory gave no such upstream');
  });

  it('reads an mcpServers file with variables, under the options in code', async () => {
    const upstream = await ScriptedUpstream.start();
    process.env.UPSTREAM_URL = upstream.url;
    afterTest(() => delete process.env.UPSTREAM_URL);
    const mcpServers = {
      up: { type: 'http', url: '${UPSTREAM_URL}', headers: { 'x-tier': '${NOT_SET:-free}' }, autoApprove: [] },
      off: { disabled: true, command: '${NOT_SET}' },
    };
    const configFile = tempFile(JSON.stringify({ mcpServers }));
    const app = await compile(McpClientModule.register({ configFile, mcpServers: { up: { token: () => 'abc' } } }));
    await app.get(Worker).up.listTools();
    expect(upstream.received[0].headers).toMatchObject({ 'x-tier': 'free', authorization: 'Bearer abc' });
    expect(() => app.get(getMcpClientToken('off'))).toThrow('McpClient:off');
  });

  it.each([
    ['{ "key": secret }', /file is not valid JSON\.$/],
    ['{}', /has no "mcpServers" object/],
    ['{ "mcpServers": { "up": { "url": "${NOT_SET}" } } }', /reads the environment variable NOT_SET, which is not set/],
  ])('refuses the file %s', (content, message) => {
    expect(() => McpClientModule.register({ configFile: tempFile(content) })).toThrow(message);
  });

  it.each([
    [{}, ' needs either a "url" or a "command"'],
    [{ url, command: 'node' }, ' needs either a "url" or a "command"'],
    [{ url: 'http://me:secret@127.0.0.1' }, '.url must be an http or https URL with no user name or password in it.'],
    [{ url, headers: { key: 'secret\nvalue' } }, '.headers must be an object of valid HTTP headers.'],
    [{ url, type: 'stdio' }, ' has the type "stdio", which needs a "command"'],
    [{ url, timeoutMs: '5' }, '.timeoutMs must be a number from 1'],
    [{ url, token: () => '', authProvider: {} }, ' takes a "token" or an "authProvider", not both'],
    [{ command: 'node', headers: {} }, ' is a command, which gets no headers or token'],
    [{ url, mount: {} }, '.mount allows nothing'],
    [{ url, mount: { tools: ['*'], scope: ['a'] } }, '.mount.scope is not an option'],
    [{ url, mount: { tools: ['*'], prefix: 'a b' } }, '.mount.prefix must be'],
  ])('refuses the upstream %j', (up: any, message) => {
    expect(() => McpClientModule.register({ mcpServers: { up } })).toThrow(`mcpServers.up${message}`);
  });
});
