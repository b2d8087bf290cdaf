import { type DynamicModule, Inject, Module, type OnApplicationShutdown, type Provider } from '@nestjs/common';
import { sdk } from './connection/sdk';
import { Upstream } from './connection/upstream';
import { McpClient } from './mcp-client';
import type { McpClientAsyncOptions, McpClientOptions } from './options';
import { resolveSettings, type Settings } from './settings';

/** The injection token of an upstream's client, for `app.get`, `inject` and overrides in tests. */
export function getMcpClientToken(name: string): string {
  return `McpClient:${name}`;
}

/** Injects the `McpClient` of the upstream with this name. */
export function InjectMcpClient(name: string): PropertyDecorator & ParameterDecorator {
  return Inject(getMcpClientToken(name));
}

/** The upstreams of one registration. */
class Upstreams implements OnApplicationShutdown {
  private readonly all: Upstream[];

  constructor(settings: Settings[]) {
    sdk();
    this.all = settings.map((one) => new Upstream(one));
  }

  client(name: string): McpClient {
    const upstream = this.all.find(({ settings }) => settings.name === name);
    if (upstream) return new McpClient(upstream);
    throw new Error(`McpClientModule: "${name}" is in "names", but the factory gave no such upstream, or disabled it.`);
  }

  // The last hook, so that calls which the app's own server lets finish can still use their upstreams.
  async onApplicationShutdown(): Promise<void> {
    await Promise.all(this.all.map((upstream) => upstream.close()));
  }
}

/** Declares the MCP servers that the app uses. It is global, and connects to nothing at boot. */
@Module({})
export class McpClientModule {
  /** Declares upstreams that are known up front. The usual `mcpServers` JSON can be passed as it is. */
  static register(options: McpClientOptions): DynamicModule {
    const settings = resolveSettings(options);
    const names = settings.map(({ name }) => name);
    return moduleOf(names, { provide: Upstreams, useFactory: () => new Upstreams(settings) });
  }

  /** Declares upstreams whose options come from other providers. */
  static registerAsync({ names = [], imports, inject, useFactory }: McpClientAsyncOptions): DynamicModule {
    const create = async (...injected: unknown[]): Promise<Upstreams> =>
      new Upstreams(resolveSettings(await useFactory(...injected)));
    return { ...moduleOf(names, { provide: Upstreams, inject, useFactory: create }), imports };
  }
}

function moduleOf(names: string[], upstreams: Provider): DynamicModule {
  const clients = names.map((name) => ({
    provide: getMcpClientToken(name),
    inject: [Upstreams],
    useFactory: (all: Upstreams) => all.client(name),
  }));
  return { module: McpClientModule, global: true, providers: [upstreams, ...clients], exports: clients };
}
