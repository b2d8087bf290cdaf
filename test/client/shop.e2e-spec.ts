import { join } from 'node:path';
import { eventually } from '../support/app';
import { afterTest } from '../support/cleanup';
import { textOf } from '../support/clients';
import { fromSource } from '../support/processes';
import { caller, ERAS, gateway } from './own-server';
import { boot, collect, command, HttpProcess } from './upstreams';

const shop = (file: string) => fromSource(join(__dirname, '../../apps/shop/src', file));
const confirm = () => ({ action: 'accept' as const, content: { reason: 'late' } });

jest.setTimeout(90_000);

async function overHttp() {
  const server = new HttpProcess(shop('main.ts'));
  afterTest(() => server.kill());
  await server.start();
  const crash = async () => {
    await server.kill();
    await server.start();
  };
  return { options: { url: server.url }, crash };
}

async function overStdio() {
  const { options, kill } = command(shop('stdio.ts'));
  return { options: { ...options, connectTimeoutMs: 60_000 }, crash: async () => kill() };
}

describe.each([
  ['HTTP', overHttp],
  ['stdio', overStdio],
])('the shop over %s', (_name, start) => {
  it.each(ERAS)('is used in the %s era, killed in the middle of a call, and used again', async (era) => {
    const { options, crash } = await start();
    const { client } = await boot({ ...options, era, elicit: confirm });
    const changes = collect(client.listChanged);
    const updates = collect(client.watchResource('orders://1001'));
    const order = async (id: number) =>
      JSON.parse(((await client.readResource(`orders://${id}`)).contents[0] as any).text);

    expect(await client.listTools()).toContainEqual(expect.objectContaining({ name: 'refund_order' }));
    const { messages } = await client.getPrompt('reply_to_complaint', { orderId: '1001', complaint: 'Cold' });
    expect(messages.at(-1)).toMatchObject({ content: { text: expect.stringContaining('Cold') } });
    const receipt = await client.callTool('refund_order', { orderId: 1001, cents: 5 });
    expect(receipt.structuredContent).toEqual({ orderId: 1001, cents: 5, reason: 'late' });
    await eventually(() => expect(updates).toEqual(['orders://1001']));
    // Enough for the shipping to be under way when the kill lands.
    for (let n = 0; n < 20; n++) {
      await client.callTool('place_order', { email: 'ada@example.com', lines: [{ sku: 'assam', quantity: 1 }] });
    }
    await eventually(() => expect(changes).toContain('resources'));

    let crashed: Promise<void> | undefined;
    const call = client.callTool('ship_orders', {}, { onProgress: () => void (crashed ??= crash()) });
    await expect(call).rejects.toMatchObject({ reason: 'interrupted' });
    await crashed;

    // The new process has its first orders again, and nobody has shipped them.
    await eventually(() => expect(changes).toContain('tools'));
    expect(await order(1005)).toMatchObject({ status: 'paid' });
    const onTask = jest.fn();
    expect(textOf(await client.callTool('ship_orders', {}, { task: true, onTask }))).toContain('TRK-1007');
    expect(onTask).toHaveBeenLastCalledWith(expect.objectContaining({ status: 'completed' }));
  });
});

describe('the shop behind a gateway', () => {
  it('has a caller of either era confirm a refund, which is paid once', async () => {
    const mount = { tools: ['refund_order'], resources: ['orders://*'], prompts: ['*'] };
    const { url, logs } = await gateway({ shop: { ...(await overHttp()).options, mount } });
    let refundedCents = 0;
    for (const era of ERAS) {
      const client = await caller(url, era, {}, { capabilities: { elicitation: {} } });
      client.setRequestHandler('elicitation/create', confirm);
      const receipt = await client.callTool({ name: 'shop_refund_order', arguments: { orderId: 1001, cents: 5 } });
      expect(receipt.structuredContent).toEqual({ orderId: 1001, cents: 5, reason: 'late' });
      const { contents } = await client.readResource({ uri: 'shop+orders://1001' });
      expect(JSON.parse((contents[0] as any).text)).toMatchObject({ refundedCents: (refundedCents += 5) });
      const { messages } = await client.getPrompt({
        name: 'shop_reply_to_complaint',
        arguments: { orderId: '1001', complaint: 'Cold' },
      });
      expect(messages).toContainEqual({
        role: 'user',
        content: { type: 'resource', resource: expect.objectContaining({ uri: 'shop+orders://1001' }) },
      });
    }
    expect(logs).toEqual([]);
  });
});
