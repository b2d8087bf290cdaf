import { Inject, Module, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { McpHost } from './mcp-host';

/*
 * Calls and tasks use the app's providers, so workers must start after all of them and stop before any. Nest runs
 * hooks module by module, sorted by `distance`, and the global McpModule is at the wrong end for both. These two
 * modules take the two ends of that order.
 */

/** Starts last. From Nest 11 on, it is also destroyed first. */
@Module({})
export class McpLastModule implements OnApplicationBootstrap, OnModuleDestroy {
  constructor(@Inject(ModulesContainer) private readonly modules: ModulesContainer) {
    setDistance(modules, McpLastModule, -Infinity);
  }

  async onApplicationBootstrap(): Promise<void> {
    for (const host of McpHost.allOf(this.modules)) await host.startWorking();
  }

  onModuleDestroy(): Promise<void> {
    return McpHost.drainAll(this.modules);
  }
}

/** Starts first. Nest 10 destroys modules in the order in which they started. */
@Module({})
export class McpFirstModule implements OnModuleDestroy {
  constructor(@Inject(ModulesContainer) private readonly modules: ModulesContainer) {
    setDistance(modules, McpFirstModule, Infinity);
  }

  onModuleDestroy(): Promise<void> {
    return McpHost.drainAll(this.modules);
  }
}

function setDistance(modules: ModulesContainer, type: unknown, distance: number): void {
  for (const module of modules.values()) if (module.metatype === type) module.distance = distance;
}
