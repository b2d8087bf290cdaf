import { join } from 'node:path';
import type { McpModuleOptions } from 'nestjs-mcp-module';
import { FORCE_CLOSE, type Platform, useApp } from '../support/app';
import { type Channel, open, StdioChannel, type Transport } from '../support/channels';
import { fromSource, spawnNode } from '../support/processes';
import { Desk, serverOf } from './desk';
import { Vault } from './vault';

export const HELLO = { protocolVersion: '2025-03-26', capabilities: { elicitation: {} }, clientInfo: { name: 'raw' } };

/** The desk, or with `vault` the vault, in a process of its own. The caller closes it. */
export function onStdio(options: object): StdioChannel {
  return new StdioChannel(spawnNode(fromSource(join(__dirname, 'stdio-main.cjs'), JSON.stringify(options))));
}

/**
 * A server for the enclosing `describe`. `open` gives a new channel, or on stdio the only one, and `connect` one that
 * has made its handshake.
 */
export function useServer(
  { transport, platform }: { transport: Transport; platform?: Platform },
  options: McpModuleOptions,
  vault = false,
) {
  const running = platform && useApp(platform, serverOf(options, [vault ? Vault : Desk]), FORCE_CLOSE);
  let child: StdioChannel;
  if (!running) {
    beforeAll(() => void (child = onStdio({ ...options, vault })));
    afterAll(() => child.close());
  }
  const begin = async (headers?: object): Promise<Channel> => (running ? open(transport, running.url, headers) : child);
  return {
    running: running!,
    open: begin,
    async connect(headers?: object) {
      const channel = await begin(headers);
      if (channel.messages.length === 0) await channel.call('initialize', HELLO);
      return channel;
    },
    logs: () => (running ? running.logs.join('\n') : child.process.stderr),
  };
}
