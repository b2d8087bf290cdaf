import { Injectable } from '@nestjs/common';
import { Args, McpMethod, McpModule, Prompt, Resource, Tool, toolError } from 'nestjs-mcp-module';
import { type Platform, PLATFORMS, start } from '../support/app';
import { modern } from '../support/wire';

@Injectable()
class Notes {
  @Tool() save(@Args('text') text: string) {
    return text ? text : toolError('Empty');
  }
  @Resource({ uri: 'notes://{id}' }) read() {
    return 'A note';
  }
  @Prompt() draft() {
    return 'Draft';
  }
  @McpMethod('notes/count') count() {
    return { count: 1 };
  }
}

async function serve(platform: Platform, options: object) {
  const lines: string[] = [];
  const log = (line: string, context: string) => void (context === 'Mcp' && lines.push(line));
  const running = await start(
    platform,
    { imports: [McpModule.forRoot({ name: 'notes', ...options })], providers: [Notes] },
    { logger: { log, warn() {}, error() {} }, setup: (app) => void app.setGlobalPrefix('api') },
  );
  return { lines, url: `${running.origin}/api/mcp` };
}

describe('the log', () => {
  it.each(PLATFORMS)('says at the start on %s what is served, and where', async (platform) => {
    const { lines, url } = await serve(platform, { auth: { bearer: 'hunter2' }, explorer: true });
    await modern(url, 'prompts/get', { name: 'draft' }, { headers: { authorization: 'Bearer hunter2' } });
    expect(lines).toEqual([
      'Serving "notes": 1 tool, 1 resource, 1 prompt. Auth: a bearer token',
      `Endpoint at ${url}`,
      `Explorer at ${url}/explorer`,
    ]);
  });

  it('has one line for each call under logCalls, and no argument', async () => {
    const { lines, url } = await serve('fastify', { logCalls: true, auth: { verify: () => ({ id: 'ann\nroot' }) } });
    lines.length = 0;
    for (const [method, params] of [
      ['tools/call', { name: 'save', arguments: { text: 'private' } }],
      ['tools/call', { name: 'save', arguments: { text: '' } }],
      ['tools/call', { name: 'nothing' }],
      ['tools/list', {}],
      ['resources/read', { uri: 'notes://private' }],
      ['resources/read', { uri: 'other://private' }],
      ['prompts/get', { name: 'draft' }],
      ['notes/count', { of: 'private' }],
    ] as const) {
      await modern(url, method, params, { headers: { authorization: 'Bearer token' } });
    }
    expect(lines.map((line) => line.replace(/ by "ann\\nroot"(.*) in \d+ ms$/, '$1'))).toEqual([
      'tool "save": ok',
      'tool "save": tool_error',
      'tool "nothing": error -32602',
      'resource "notes://{id}": ok',
      'an undeclared resource: error -32602',
      'prompt "draft": ok',
      'method "notes/count": ok',
    ]);
  });
});
