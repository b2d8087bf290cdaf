import { AppModule } from '../../apps/shop/src/app.module';
import { PLATFORMS, until, useApp } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { modern, post } from '../support/wire';
import { tour } from './tour';

describe.each(PLATFORMS)('the shop on %s', (platform) => {
  describe.each(ERAS)('with the %s client', (era) => {
    const server = useApp(platform, { imports: [AppModule] });
    afterEach(() => expect(server.logs).toEqual([]));

    tour((options) => connect(era, server.url, options));

    it('shares its data with the REST routes, and announces a change', async () => {
      const order = { email: 'buyer@example.com', lines: [{ sku: 'teapot' }] };
      const { body: placed } = await post(`${server.origin}/orders`, order);
      const uri = `orders://${placed.id}`;
      const client = await connect(era, server.url, {
        elicit: () => ({ action: 'accept', content: { reason: 'late' } }),
      });
      await (era === '2026' ? client.listen({ resourceSubscriptions: [uri] }) : client.subscribeResource({ uri }));
      // A 2025 client opens its listening stream in the background, so the first change may come before it.
      let cents = 0;
      await until(async () => {
        cents += (await client.call('refund_order', { orderId: placed.id, cents: 1 })).structuredContent.cents;
        return client.notifications.length;
      });
      expect(client.notifications[0]).toMatchObject({ method: 'notifications/resources/updated', params: { uri } });
      expect(await (await fetch(`${server.origin}/orders/${placed.id}`)).json()).toMatchObject({
        refundedCents: cents,
      });
    });
  });

  describe('by hand', () => {
    const server = useApp(platform, { imports: [AppModule] });

    it('keeps its REST routes as they were', async () => {
      const get = (path: string) => fetch(server.origin + path);
      expect(await (await get('/products?maxCents=1000')).json()).toMatchObject([{ sku: 'assam' }]);
      expect(await (await get('/orders?status=paid&limit=2')).json()).toMatchObject([{ id: 1007 }, { id: 1006 }]);
      expect((await get('/products/coffee')).status).toBe(404);
      expect(await post(`${server.origin}/orders`, {})).toMatchObject({ status: 400, body: { error: 'Bad Request' } });
    });

    it('ships as a task for a client that supports them', async () => {
      const extra = { capabilities: { extensions: { 'io.modelcontextprotocol/tasks': {} } } };
      const ask = async (method: string, params: object) =>
        (await modern(server.url, method, params, extra)).body.result;
      const { taskId } = await ask('tools/call', { name: 'ship_orders' });
      const result = await until(async () => (await ask('tasks/get', { taskId })).result);
      expect(textOf(result)).toContain('Order 1007 is shipped as TRK-1007');
    });
  });
});
