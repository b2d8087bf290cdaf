import {
  type DynamicModule,
  type FactoryProvider,
  Module,
  type ModuleMetadata,
  type NestModule,
  type Provider,
  type Type,
} from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { Container } from './enhancers/container';
import { McpFirstModule, McpLastModule } from './lifecycle.modules';
import { McpHost } from './mcp-host';
import { checkLibraries } from './schema/check-libraries';
import { DEFAULT_NAME, type McpModuleOptions } from './server/options';
import { McpConnections } from './services/mcp-connections';
import { McpGrants } from './services/mcp-grants';
import { McpNotifier } from './services/mcp-notifier';
import { McpRegistry } from './services/mcp-registry';
import { McpTasks } from './services/mcp-tasks';
import { ServerRef } from './services/server-ref';
import { McpTelemetry } from './telemetry/mcp-telemetry';
import { createController, decorateController, REQUEST_HANDLER } from './transports/http/mcp.controller';

/** The options of `McpModule.forRootAsync`: `useFactory`, or a class by `useClass` or `useExisting`. */
export interface McpModuleAsyncOptions extends Pick<ModuleMetadata, 'imports'>, Pick<McpModuleOptions, 'decorators'> {
  /** The name for `getMcpToken`, which must be known before the factory runs. Also the default of the server's. */
  name?: string;
  inject?: FactoryProvider['inject'];
  useFactory?(...dependencies: never[]): McpModuleOptions | Promise<McpModuleOptions>;
  useClass?: Type<McpOptionsFactory>;
  useExisting?: Type<McpOptionsFactory>;
}

/** A class that gives the options of a server. */
export interface McpOptionsFactory {
  createMcpOptions(): McpModuleOptions | Promise<McpModuleOptions>;
}

const OPTIONS = Symbol('McpModuleOptions');
/** By name, since a minifier may give two classes the same one. */
const SERVICES = { McpRegistry, McpNotifier, McpTasks, McpConnections, McpGrants, McpTelemetry };
let made = 0;

/** The token of one server's `McpRegistry`, `McpNotifier`, `McpTasks`, `McpConnections`, `McpGrants` or `McpTelemetry`. */
export function getMcpToken(service: Type, server: string): string {
  return `${Object.entries(SERVICES).find(([, type]) => type === service)?.[0] ?? service.name}@${server}`;
}

/** Serves MCP from an app. Import it once for each server. Its services can be injected in every module. */
@Module({})
export class McpModule implements NestModule {
  /** @internal */
  constructor(private readonly host: McpHost) {}

  /** A server with these options. */
  static forRoot(options: McpModuleOptions = {}): DynamicModule {
    const { name, decorators, imports } = options;
    return McpModule.forRootAsync({ name, decorators, imports, useFactory: () => options });
  }

  /** A server whose options come from other providers. */
  static forRootAsync(options: McpModuleAsyncOptions): DynamicModule {
    const { imports, name, decorators } = options;
    const controller = createController();
    decorateController(controller, decorators);
    const host: Provider = {
      provide: McpHost,
      inject: [OPTIONS, ModulesContainer, ApplicationConfig, HttpAdapterHost, McpTelemetry, ServerRef],
      useFactory(
        ...given: [McpModuleOptions, ModulesContainer, ApplicationConfig, HttpAdapterHost, McpTelemetry, ServerRef]
      ) {
        const [resolved, modules, config, adapterHost, telemetry, ref] = given;
        for (const key of ['decorators', 'imports'] as const) {
          if (!resolved?.[key] || resolved[key] === options[key]) continue;
          throw new Error(`McpModule: ${key} must be known before the factory runs. Put them beside useFactory.`);
        }
        const named = { ...resolved, name: resolved?.name ?? name };
        return new McpHost(named, controller, new Container(modules, config), adapterHost, telemetry, ref);
      },
    };
    const services = Object.values(SERVICES);
    const aliases = services.map((service) => ({
      provide: getMcpToken(service, name ?? DEFAULT_NAME),
      useExisting: service,
    }));
    return {
      module: McpModule,
      global: true,
      imports: [...(imports ?? []), McpFirstModule, McpLastModule],
      controllers: [controller],
      providers: [
        ...optionProviders(options),
        // With `snapshot`, Nest takes modules that serialize alike for one.
        { provide: 'McpModuleNumber', useValue: ++made },
        { provide: 'McpLibraryCheck', useFactory: checkLibraries },
        ServerRef,
        ...services.map((Service) => ({
          provide: Service,
          inject: [ServerRef],
          useFactory: (ref: ServerRef) => new Service(ref),
        })),
        ...aliases,
        host,
        { provide: REQUEST_HANDLER, useExisting: McpHost },
      ],
      exports: [...services, ...aliases.map(({ provide }) => provide)],
    };
  }

  /** Prepares the HTTP stack. Nest calls it. */
  configure(): void {
    this.host.configure();
  }
}

function optionProviders(options: McpModuleAsyncOptions): Provider[] {
  const { inject, useClass, useExisting } = options;
  if (options.useFactory)
    return [{ provide: OPTIONS, inject, useFactory: (...given: never[]) => options.useFactory!(...given) }];
  const factory = useClass ?? useExisting;
  if (!factory) throw new Error('McpModule.forRootAsync needs useFactory, useClass or useExisting.');
  const useFactory = (one: McpOptionsFactory): unknown => one.createMcpOptions();
  return [...(useClass ? [useClass] : []), { provide: OPTIONS, inject: [factory], useFactory }];
}
