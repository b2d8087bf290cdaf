import { once } from 'node:events';
import { Client, type ClientOptions, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { McpError, McpModule, McpNotifier, McpRegistry, resourceLink } from 'nestjs-mcp-module';
import { McpClientModule, type McpUpstreamOptions } from 'nestjs-mcp-module/client';
import { start } from '../support/app';
import { afterTest } from '../support/cleanup';

export const ERAS = ['2025', '2026'] as const;

const FORM = { type: 'object', properties: { name: { type: 'string' } }, required: ['name'] };

/** Serves some modules on loopback for one test. */
export function serve(imports: any[]) {
  return start('fastify', { imports });
}

/** A server of this package, which speaks both eras, as an upstream. */
export async function ownUpstream(options = {}) {
  const { app, url } = await serve([McpModule.forRoot({ name: 'own', version: '1', ...options })]);
  const registry = app.get(McpRegistry);
  const seen = { started: 0, cancelled: 0 };
  const greet = async (_args: unknown, ctx: any) => {
    await ctx.once('start', () => seen.started++);
    const first = await ctx.elicit('first', FORM, 'First name?');
    const last = await ctx.elicit('last', FORM, 'Last name?');
    return `Hello ${first.content.name} ${last.content.name}`;
  };
  const hang = async (_args: unknown, ctx: any) => {
    seen.started++;
    ctx.progress(1, 2, 'half');
    await once(ctx.signal, 'abort');
    seen.cancelled++;
  };
  registry.addTool({ name: 'greet', handler: greet });
  registry.addTool({ name: 'greet_later', task: 'required', handler: greet });
  registry.addTool({ name: 'hang', handler: hang });
  registry.addTool({ name: 'hang_later', task: 'required', handler: hang });
  registry.addTool({ name: 'report', task: 'optional', handler: () => 'reported' });
  registry.addTool({ name: 'link', handler: () => resourceLink({ uri: 'notes://1', name: 'one' }) });
  registry.addTool({ name: 'refuse', handler: () => Promise.reject(new McpError(42, 'No', { why: 1 })) });
  registry.addTool({
    name: 'inspect',
    inputSchema: { type: 'object', properties: { region: { type: 'string', 'x-mcp-header': 'Region' } } },
    handler: (_args, { request, params, client }) => JSON.stringify({ headers: request.headers, params, client }),
  });
  registry.addResource({
    name: 'note',
    uri: 'notes://{id}',
    complete: { id: ['1', '2'] },
    handler: ({ id }) => (id === 'none' ? undefined : `Note ${id}`),
  });
  registry.addResource({ name: 'secret', uri: 'vault://key', handler: () => 'hidden' });
  registry.addPrompt({ name: 'welcome', handler: greet });
  return { url, registry, seen, notifier: app.get(McpNotifier) };
}

/** Answers the forms of `greet`. */
export const introduce = ({ message }: { message: string }) => ({
  action: 'accept' as const,
  content: { name: message.startsWith('First') ? 'Ada' : 'Lovelace' },
});

/** A server with a tool of its own, `local`, and these upstreams. */
export async function gateway(upstreams: Record<string, McpUpstreamOptions>, options = {}) {
  const quick = Object.entries(upstreams).map(([name, one]) => [
    name,
    { backoffMs: 20, maxBackoffMs: 200, ...one, mount: { waitMs: 20_000, ...one.mount } },
  ]);
  const served = await serve([
    McpModule.forRoot({ name: 'gateway', version: '1', ...options }),
    McpClientModule.register({ mcpServers: Object.fromEntries(quick) }),
  ]);
  served.app.get(McpRegistry).addTool({ name: 'local', handler: () => 'local' });
  return served;
}

/** The official client, in one era. */
export async function caller(url: string, era: string, headers = {}, options: ClientOptions = {}): Promise<Client> {
  const client = new Client(
    { name: 'caller', version: '1' },
    { versionNegotiation: { mode: era === '2025' ? 'legacy' : { pin: '2026-07-28' } }, ...options },
  );
  afterTest(() => client.close());
  await client.connect(new StreamableHTTPClientTransport(new URL(url), { requestInit: { headers } }));
  return client;
}

/** The names of a server's tools as they are now. */
export async function toolNames(client: Client): Promise<string[]> {
  return (await client.listTools(undefined, { cacheMode: 'refresh' })).tools.map(({ name }) => name).sort();
}
