import type { Client } from '@modelcontextprotocol/client';
import { once } from 'node:events';
import { cpSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { WebSocket } from 'ws';
import { useRedis } from '../support/redis';
import type { NestProject } from './nest-project';
import { withClient } from './processes';

/** Copies the sample app into a project, and compiles it to `sample/dist` with the project's own TypeScript. */
export async function buildSample(project: NestProject) {
  mkdirSync(join(project.folder, 'sample'));
  cpSync(join(__dirname, 'sample'), join(project.folder, 'sample/src'), { recursive: true });
  const decorators = { experimentalDecorators: true, emitDecoratorMetadata: true, useDefineForClassFields: false };
  const output = { module: 'nodenext', target: 'es2022', rootDir: 'src', outDir: 'dist' };
  const compilerOptions = { ...decorators, ...output, strict: true, skipLibCheck: true, types: ['node'] };
  project.write('sample/tsconfig.json', JSON.stringify({ compilerOptions, include: ['src'] }));
  project.write('sample/package.json', '{ "type": "commonjs" }');
  await project.bin('tsc', '-p', 'sample');
}

/** Gives a function that starts a build of the sample on Redis, and holds it to what the source says. */
export function useSample() {
  const redis = useRedis();
  return (folder: string, main: string, env: NodeJS.ProcessEnv = {}) => {
    const prefix = redis.prefix();
    const settings = { REDIS_URL: redis.url, REDIS_PREFIX: prefix, ...env };
    return withClient(folder, main, settings, async (client, endpoint) => {
      await expectTools(client);
      await expectRoutes(client, endpoint);
      await expectTaskOverWebSocket(endpoint);
      expect(await redis.client.exists(`${prefix}:shop%2Fmcp:jobs:events`)).toBe(1);
      if (env.CLASS_TOOL) expect(await call(client, 'count_stock')).toBe('3');
    });
  };
}

const order = { sku: ' ab ', pair_count: 2, to: { zip: '12345' } };

/** The text of a result, which starts with "refused" for an error. */
async function call(client: Client, name: string, args: Record<string, unknown> = {}) {
  const { content, isError } = await client.callTool({ name, arguments: args });
  return `${isError ? 'refused: ' : ''}${(content[0] as { text: string }).text}`;
}

async function expectTools(client: Client) {
  const { tools } = await client.listTools();
  expect(tools.find(({ name }) => name === 'quote')!.inputSchema).toMatchObject({
    properties: { pair_count: { type: 'integer', minimum: 2 }, to: { properties: { zip: { minLength: 5 } } } },
  });
  const quote = { sku: 'AB', count: 2, to: order.to, typed: true, registry: true };
  expect(JSON.parse(await call(client, 'quote', order))).toEqual(quote);
  expect(await call(client, 'quote', { ...order, pair_count: 3 })).toMatch(/^refused.*pair_count/s);
  expect(await call(client, 'quote', { ...order, to: { zip: '1' } })).toMatch(/^refused.*zip/s);
  for (const tool of ['customer', 'serialized_customer']) expect(await call(client, tool)).toBe('{"name":"Ann"}');
  for (const tool of ['pay', 'pay_later']) {
    expect(await call(client, tool, { amount: 150000.05 })).toBe('{"amount":150000.05}');
    expect(await call(client, tool, { day: 'soon' })).toMatch(/^refused.*day/s);
  }
  expect(await call(client, 'refund')).toMatch(/^refused.*Forbidden/s);
  expect(await call(client, 'tenant')).toBe('acme');
  // Above the limit of both platforms' own parsers.
  const long = { note: 'x'.repeat(1_100_000), amount: 0.001 };
  expect(await call(client, 'pay', long)).toMatch(/^refused.*amount/s);
}

async function expectRoutes(client: Client, endpoint: URL) {
  const found = await call(client, 'find_order', { id: 'a/7', tags: ['x', 'y'] });
  expect(JSON.parse(found)).toEqual({ id: 'a/7', tags: ['x', 'y'] });
  expect(JSON.parse(await call(client, 'place_order', order))).toEqual({ sku: 'AB', count: 2, to: order.to });
  expect(await call(client, 'find_order', { id: 'spans' })).toMatch(/^refused/);
  expect(await (await fetch(new URL('/orders/spans', endpoint))).json()).toContain('tools/call quote');
  expect(await (await fetch(`${endpoint}/explorer/page.js`)).text()).toContain('server/discover');
}

async function expectTaskOverWebSocket(endpoint: URL) {
  const socket = new WebSocket(endpoint.href.replace('http', 'ws'), 'mcp');
  let id = 0;
  const request = (method: string, params: object) =>
    new Promise<any>((resolve) => {
      const sent = ++id;
      socket.on('message', (data) => {
        const message = JSON.parse(String(data));
        if (message.id === sent) resolve(message.result ?? message.error);
      });
      socket.send(JSON.stringify({ jsonrpc: '2.0', id: sent, method, params }));
    });
  try {
    await once(socket, 'open');
    const clientInfo = { name: 'install-check', version: '1.0.0' };
    await request('initialize', { protocolVersion: '2025-11-25', capabilities: {}, clientInfo });
    const created = await request('tools/call', { name: 'report', task: {} });
    expect(created).toHaveProperty('task.taskId');
    const result = await request('tasks/result', { taskId: created.task.taskId });
    expect(result).toMatchObject({ content: [{ text: 'reported' }] });
  } finally {
    socket.terminate();
  }
}
