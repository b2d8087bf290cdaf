import type { INestApplicationContext } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { McpHost } from '../../mcp/src/internal';

/** Starts the app if it has not started, and finds its one server or the one of that name. */
export async function serverOf(app: INestApplicationContext, name: string | undefined): Promise<McpHost> {
  await app.init();
  return McpHost.named(app.get(ModulesContainer), name);
}
