import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { StdioClientTransport as Stdio2 } from '@modelcontextprotocol/client/stdio';
import { StdioClientTransport as Stdio1 } from '@modelcontextprotocol/sdk/client/stdio.js';
import { until } from '../support/app';
import { afterTest } from '../support/cleanup';
import { type ClientOptions, connect, ERAS, textOf } from '../support/clients';
import { fromSource, kill } from '../support/processes';
import { freePort } from '../support/sockets';
import { post } from '../support/wire';
import { tour } from './tour';

jest.setTimeout(90_000);

const argsOf = (entry: string) => fromSource(join(__dirname, '../../apps/shop/src', entry));

describe.each(ERAS)('the shop on stdio, with the %s client', (era) => {
  const Stdio = era === '2026' ? Stdio2 : Stdio1;
  let client: any;
  let elicit: ClientOptions['elicit'];
  beforeAll(async () => {
    const transport = new Stdio({ command: process.execPath, args: argsOf('stdio.ts') });
    client = await connect(era, '', { transport, elicit: (params) => elicit!(params), keepOpen: true });
  });
  afterAll(() => client?.close());

  tour(async (options) => {
    elicit = options?.elicit;
    return client;
  });
});

describe("the shop's main.ts", () => {
  it('keeps serving a 2025 client through a restart', async () => {
    const port = await freePort();
    const launch = async () => {
      const env = { ...process.env, PORT: `${port}` };
      const child = spawn(process.execPath, argsOf('main.ts'), { env, stdio: ['ignore', 'pipe', 'inherit'] });
      afterTest(() => kill(child));
      await once(child.stdout, 'data');
      return child;
    };
    const first = await launch();
    const client = await connect('2025', `http://127.0.0.1:${port}/mcp`);
    first.kill('SIGTERM');
    await once(first, 'exit');
    await launch();
    expect(textOf(await client.call('search_products', { search: 'teapot' }))).toContain('Cast-iron teapot');
  });

  it('listens on loopback at PORT, says how to connect, and stops on a signal', async () => {
    const env = { ...process.env, PORT: '0' };
    const child = spawn(process.execPath, argsOf('main.ts'), { env, stdio: ['ignore', 'pipe', 'inherit'] });
    const exited = once(child, 'exit');
    let printed = '';
    child.stdout.on('data', (chunk) => (printed += chunk));
    try {
      const [, url, body] = await until(() => /curl (\S+) -d '(.+)'/.exec(printed), 60_000);
      expect(url).toMatch(/^http:\/\/127\.0\.0\.1:(?!3000\/)\d+\/mcp$/);
      expect(JSON.parse(/\{ "mcpServers".+/.exec(printed)![0]).mcpServers.shop.url).toBe(url);
      expect((await post(url, body)).body.result.tools).toContainEqual(
        expect.objectContaining({ name: 'find_orders' }),
      );
      const client = await connect('2026', url);
      expect(textOf(await client.call('search_products', { search: 'teapot' }))).toContain('Cast-iron teapot');

      child.kill('SIGTERM');
      await until(() => child.exitCode !== null || child.signalCode);
    } finally {
      child.kill('SIGKILL');
      await exited;
    }
  });
});
