import type { INestApplicationContext } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { McpHost } from '../../mcp/src/mcp-host';

/** Starts the app if it has not started, and finds its one server or the one of that name. */
export async function serverOf(app: INestApplicationContext, name: string | undefined): Promise<McpHost> {
  await app.init();
  const hosts = McpHost.allOf({ modules: app.get(ModulesContainer) });
  if (hosts.length === 0) throw new Error('This app serves no MCP. Import McpModule.forRoot().');
  const [host, other] = hosts.filter(({ settings }) => name === undefined || settings.info.name === name);
  if (host && !other) return host;
  throw new Error(`Set the server option to one of: ${hosts.map(({ settings }) => settings.info.name).join(', ')}.`);
}
