import { type ClientOptions, textOf } from '../support/clients';

/** What a client can do with a fresh shop, whatever the transport. `open` connects one. */
export function tour(open: (options?: ClientOptions) => Promise<any>): void {
  const order = { email: 'buyer@example.com', lines: [{ sku: 'sencha', quantity: 2 }, { sku: 'assam' }] };
  const namesOf = (items: any[]) => items.map(({ name }) => name);
  const read = async (client: any, uri: string) => (await client.readResource({ uri })).contents[0].text;

  it('lists and uses the tools', async () => {
    const client = await open();
    expect(client.getServerVersion()).toMatchObject({ name: 'shop' });
    expect(namesOf((await client.listTools()).tools)).toEqual(
      expect.arrayContaining(['find_orders', 'place_order', 'refund_order', 'search_products', 'ship_orders']),
    );

    const found = await client.call('search_products', { search: '100 G', maxCents: '1200' });
    expect(JSON.parse(textOf(found))).toEqual([{ sku: 'sencha', name: 'Sencha, 100 g', cents: 1200 }]);

    const { structuredContent: placed } = await client.call('place_order', order);
    expect(placed).toMatchObject({ status: 'paid', totalCents: 3350, lines: [{ quantity: 2 }, { quantity: 1 }] });
    expect(placed).not.toHaveProperty('costCents');
    expect((await client.call('find_orders', { limit: 1 })).structuredContent).toEqual({ orders: [placed] });

    const invalid = await client.call('place_order', { email: 'buyer', lines: [] });
    expect([invalid.isError, textOf(invalid)]).toEqual([true, expect.stringMatching(/- email: .*\n- lines: /)]);
    const unknown = await client.call('place_order', { ...order, lines: [{ sku: 'coffee' }] });
    expect([unknown.isError, textOf(unknown)]).toEqual([true, 'There is no product coffee']);
  });

  it('refunds once, and only when a person confirms it', async () => {
    const elicit = jest
      .fn()
      .mockReturnValueOnce({ action: 'decline' })
      .mockReturnValueOnce({ action: 'accept', content: { reason: 'late' } });
    const client = await open({ elicit });
    const { id: orderId } = (await client.call('place_order', order)).structuredContent;
    const refund = (cents: number) => client.call('refund_order', { orderId, cents });

    expect(textOf(await refund(335))).toBe('The refund was not confirmed');
    expect((await refund(335)).structuredContent).toEqual({ orderId, cents: 335, reason: 'late' });
    expect(textOf(await refund(3350))).toBe(`Order ${orderId} has 3015 cents left to refund`);
    expect(elicit).toHaveBeenCalledTimes(2);
    expect(elicit.mock.calls[1][0].message).toBe(`Refund 335 cents of order ${orderId}?`);
    expect(JSON.parse(await read(client, `orders://${orderId}`)).refundedCents).toBe(335);
  });

  it('reports progress as it ships', async () => {
    const client = await open();
    const { orders } = (await client.call('find_orders', { status: 'paid' })).structuredContent;
    const seen: object[] = [];
    const result = await client.call('ship_orders', {}, { onprogress: (report: object) => seen.push(report) });
    expect(seen.slice(0, 2)).toMatchObject([1, 2].map((progress) => ({ progress, total: orders.length })));
    expect(textOf(result).split('\n')).toHaveLength(orders.length);
    expect(textOf(await client.call('ship_orders'))).toBe('No order is waiting');
  });

  it('lists, completes and reads the resources, and fills in the prompt', async () => {
    const client = await open();
    const uris = (await client.listResources()).resources.map(({ uri }: any) => uri);
    expect(uris).toEqual(expect.arrayContaining(['shop://policies/refunds', 'orders://1001']));
    expect(await read(client, 'shop://policies/refunds')).toContain('# Refunds');
    await expect(read(client, 'orders://1')).rejects.toThrow('There is no order 1');

    const [{ uriTemplate }] = (await client.listResourceTemplates()).resourceTemplates;
    const ref = { type: 'ref/resource', uri: uriTemplate };
    const { completion } = await client.complete({ ref, argument: { name: 'orderId', value: '1001' } });
    expect(completion.values).toEqual(['1001']);

    const [{ name, arguments: asked }] = (await client.listPrompts()).prompts;
    expect(namesOf(asked)).toEqual(['orderId', 'complaint', 'tone']);
    const { messages } = await client.getPrompt({ name, arguments: { orderId: '1001', complaint: 'It leaks' } });
    expect(messages).toMatchObject([
      { role: 'user', content: { text: expect.stringContaining('warm tone') } },
      { role: 'user', content: { resource: { text: await read(client, 'orders://1001') } } },
      { role: 'user', content: { text: expect.stringContaining('It leaks') } },
    ]);
  });
}
