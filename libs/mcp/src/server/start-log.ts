import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import { Logger } from '@nestjs/common';
import type { McpServer } from './mcp-server';

const AUTH_KINDS = {
  bearer: 'a bearer token',
  apiKey: 'an API key',
  verify: "the app's verify function",
  oauth: 'OAuth',
};

/** Says what a server offers and, once the app listens, where. `path` is undefined where there is no endpoint. */
export function logStart(server: McpServer, http: Server | undefined, path: string | undefined): void {
  const logger = new Logger('Mcp');
  logger.log(`Serving ${JSON.stringify(server.info.name)}: ${countsOf(server)}. Auth: ${authOf(server)}`);
  if (!http || path === undefined) return;
  const logAddress = (): void => {
    const url = originOf(http) + path;
    logger.log(`Endpoint at ${url}`);
    if (server.options.explorer) logger.log(`Explorer at ${url.replace(/\/$/, '')}/explorer`);
  };
  if (http.listening) logAddress();
  else http.once('listening', logAddress);
}

function countsOf({ catalog: { lists }, skills }: McpServer): string {
  const counts = {
    tool: lists.tools.all().length,
    resource: lists.resources.all().length + lists.resourceTemplates.all().length,
    prompt: lists.prompts.all().length,
    ...(skills && { skill: skills.skills.size }),
  };
  return Object.entries(counts)
    .map(([kind, count]) => `${count} ${kind}${count === 1 ? '' : 's'}`)
    .join(', ');
}

function authOf({ options: { auth } }: McpServer): string {
  if (!auth) return "none besides the app's guards";
  return Object.entries(AUTH_KINDS).find(([kind]) => kind in auth)?.[1] ?? "OAuth with the app's login";
}

function originOf(http: Server): string {
  const scheme = http instanceof TlsServer ? 'https' : 'http';
  const bound = http.address() as AddressInfo | string;
  if (typeof bound === 'string') return `${scheme}+unix://${encodeURIComponent(bound)}`;
  const { address, port } = bound;
  if (address === '::' || address === '0.0.0.0') return `${scheme}://localhost:${port}`;
  return `${scheme}://${address.includes(':') ? `[${address}]` : address}:${port}`;
}
