import {
  type DynamicModule,
  Inject,
  Module,
  type OnApplicationShutdown,
  type OnModuleInit,
  type Provider,
  type Type,
} from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { getMcpToken, McpNotifier, McpRegistry } from '../../mcp/src';
import { sdk } from './connection/sdk';
import { Upstream } from './connection/upstream';
import { Mount } from './gateway/mount';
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
class Upstreams implements OnModuleInit, OnApplicationShutdown {
  private readonly all: Upstream[];

  constructor(
    settings: Settings[],
    private readonly moduleRef: ModuleRef,
  ) {
    sdk();
    this.all = settings.map((one) => new Upstream(one));
  }

  client(name: string): McpClient {
    const upstream = this.all.find(({ settings }) => settings.name === name);
    if (upstream) return new McpClient(upstream);
    throw new Error(`McpClientModule: "${name}" is in "names", but the factory gave no such upstream, or disabled it.`);
  }

  onModuleInit(): void {
    for (const upstream of this.all) {
      const { name, mount: options } = upstream.settings;
      if (!options) continue;
      const find = <T>(service: Type<T>): T => this.serviceOf(service, options.server, name);
      new Mount(upstream, options, find(McpNotifier)).addTo(find(McpRegistry));
    }
  }

  // The last hook, so that calls which the app's own server lets finish can still use their upstreams.
  async onApplicationShutdown(): Promise<void> {
    await Promise.all(this.all.map((upstream) => upstream.close()));
  }

  private serviceOf<T>(service: Type<T>, server: string | undefined, upstream: string): T {
    const problem = `McpClientModule: "${upstream}" cannot be mounted, as the app has`;
    let found: T[];
    try {
      found = this.moduleRef.get<T>(server ? getMcpToken(service, server) : service, { strict: false, each: true });
    } catch (cause) {
      const lack = server ? `no server named "${server}"` : 'no server. Import McpModule.forRoot';
      throw new Error(`${problem} ${lack}.`, { cause });
    }
    // Picking one of them could put the upstream behind the wrong server's auth.
    if (found.length > 1) throw new Error(`${problem} several servers. Name one in "mount.server".`);
    return found[0];
  }
}

/** Declares the MCP servers that the app uses. It is global, and connects to nothing at boot. */
@Module({})
export class McpClientModule {
  /** Declares upstreams that are known up front. The usual `mcpServers` JSON can be passed as it is. */
  static register(options: McpClientOptions): DynamicModule {
    const settings = resolveSettings(options);
    const names = settings.map(({ name }) => name);
    return moduleOf(names, {
      provide: Upstreams,
      inject: [ModuleRef],
      useFactory: (ref: ModuleRef) => new Upstreams(settings, ref),
    });
  }

  /** Declares upstreams whose options come from other providers. */
  static registerAsync({ names = [], imports, inject = [], useFactory }: McpClientAsyncOptions): DynamicModule {
    const create = async (ref: ModuleRef, ...injected: unknown[]): Promise<Upstreams> =>
      new Upstreams(resolveSettings(await useFactory(...injected)), ref);
    return { ...moduleOf(names, { provide: Upstreams, inject: [ModuleRef, ...inject], useFactory: create }), imports };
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
