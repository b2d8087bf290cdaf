import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { McpModule, McpRegistry, type McpModuleOptions } from 'nestjs-mcp-module';
import { McpClientModule } from 'nestjs-mcp-module/client';
import { checkMcpReadiness, writeMcpContract } from 'nestjs-mcp-module/testing';
import { start, useApp } from '../support/app';
import { afterTest } from '../support/cleanup';
import { connect, ERAS, textOf } from '../support/clients';
import { LEAST, PAYMENT, VariedTools } from './vendors.fixture';

const appWith = (options: McpModuleOptions) => ({ imports: [McpModule.forRoot(options)], controllers: [VariedTools] });

async function inputsOf(url: string): Promise<Record<string, any>> {
  const { tools } = await (await connect('2026', url)).listTools();
  return Object.fromEntries(tools.map((tool: any) => [tool.name, tool.inputSchema]));
}

describe('schemaProfile', () => {
  const full = useApp('fastify', appWith({}));
  const portable = useApp('fastify', appWith({ schemaProfile: 'portable' }));

  describe('portable', () => {
    it('tells in words what a vendor would refuse', async () => {
      const { order, event, address, find } = await inputsOf(portable.url);
      expect(order.properties).toMatchObject({
        email: { type: 'string', format: 'email', description: 'Who orders. For example: "ann@shop.example".' },
        callback: { description: 'Format: uri.' },
        coupon: { description: String.raw`Must match /^(?=.*\d)\w+$/.` },
        priority: { description: 'One of: 1, 2, 3.' },
        tip: { type: 'integer', description: expect.stringMatching(/(?=.*At most 100)(?=.*A multiple of 5)/) },
        login: { description: 'Must not be any of: "admin".' },
        tags: { description: expect.stringMatching(/(?=.*unique)(?=.*At least 2 items)(?=.*At most 3 items)/) },
        extra: { type: 'string', description: 'JSON text of an object with any keys.' },
      });
      expect(order.properties.payment.properties.last4).toEqual({ type: 'string', pattern: '^\\d{4}$' });
      expect(event.properties.size).toEqual({ type: 'integer', default: 10, description: 'At least 1.' });
      expect(event.properties.at.description).toContain('in this order: {"type":"number"}, {"type":"string"}');
      expect(address.properties.country).toMatchObject({ pattern: '^[A-Z]+$', description: 'At least 2 characters.' });
      expect(Object.keys(address.properties)).toEqual(['country', 'floor', 'code', 'tenant', 'zip']);
      expect(address.description).toMatch(/^If it matches .*"US".*"zip"/);
      expect(find.properties.status).toEqual({ type: 'string', enum: ['open', 'paid'] });
    });

    it('makes one object of a union at the root', async () => {
      expect((await inputsOf(portable.url)).pay).toMatchObject({
        description:
          'Give one of these sets of properties: (1) kind = "card", cents; (2) kind = "gift", codes, note (optional).',
        properties: { kind: { enum: ['card', 'gift'] }, cents: { description: 'To pay. At least 1.' } },
        required: ['kind'],
      });
    });

    it('takes maps and what recurs both as JSON text and as they are', async () => {
      const client = await connect('2026', portable.url);
      const answer = async (name: string, args: object) =>
        JSON.parse(textOf(await client.call(name, { ...LEAST[name][0], ...args })));
      for (const form of [JSON.stringify, (value: object) => value]) {
        expect(await answer('order', { extra: form({ a: [1] }) })).toMatchObject({ extra: { a: [1] } });
        expect(await answer('event', { counts: form({ a: 1 }) })).toMatchObject({ counts: { a: 1 } });
        const tree = await answer('folder', { children: [{ name: 'b', children: [form({ name: 'c' })] }] });
        expect(tree.children[0].children).toEqual([{ name: 'c' }]);
      }
    });

    it.each([
      ['order', { callback: 'no url' }, 'callback'],
      ['order', { coupon: 'nodigit' }, 'coupon'],
      ['order', { priority: 4 }, 'priority'],
      ['order', { tags: ['a', 'a'] }, 'tags'],
      ['event', { at: ['a', 1] }, 'at[0]'],
      ['event', { counts: '{"a":0}' }, 'counts.a'],
      ['pay', { cents: 0 }, 'cents'],
      ['pay', { note: 'of the other branch' }, 'note'],
      ['address', { country: 'US', zip: null }, 'zip'],
      ['find', { limit: 51 }, 'limit'],
    ])('still refuses %s with %j', async (name, args, path) => {
      const result = await (await connect('2026', portable.url)).call(name, { ...LEAST[name][0], ...args });
      expect([result.isError, textOf(result)]).toEqual([true, expect.stringContaining(path)]);
    });

    it('leaves nothing for the readiness check or the boot to say', async () => {
      expect([(await checkMcpReadiness(portable.app)).findings, portable.logs]).toEqual([[], []]);
    });

    it('changes no contract file', async () => {
      const folder = await mkdtemp(join(tmpdir(), 'profile-'));
      afterTest(() => rm(folder, { recursive: true }));
      await writeMcpContract(full.app, join(folder, 'full'));
      await writeMcpContract(portable.app, join(folder, 'portable'));
      expect(await readFile(join(folder, 'portable'), 'utf8')).toBe(await readFile(join(folder, 'full'), 'utf8'));
    });

    it('holds for mounted tools, which the readiness check sees too', async () => {
      const mcpServers = { up: { url: full.url, mount: { tools: ['*'], prefix: '' } } };
      const mounting = (schemaProfile: 'full' | 'portable') =>
        start('fastify', { imports: [McpModule.forRoot({ schemaProfile }), McpClientModule.register({ mcpServers })] });
      const hub = await mounting('portable');
      expect((await inputsOf(hub.url)).pay).toEqual((await inputsOf(portable.url)).pay);
      expect(await checkMcpReadiness(hub.app)).toMatchObject({ tools: 8, findings: [] });
      const client = await connect('2025', hub.url);
      const result = await client.call('event', { ...LEAST.event[0], site: null, counts: '{"a":1}' });
      expect(JSON.parse(textOf(result))).toEqual({ ...LEAST.event[1], counts: { a: 1 } });

      const plain = await mounting('full');
      const { findings } = await checkMcpReadiness(plain.app);
      expect(findings).toContainEqual(expect.objectContaining({ tool: 'pay', rule: 'root-union' }));
      await inputsOf(plain.url);
      expect(plain.logs.filter((line) => line.includes('at the root'))).toHaveLength(1);
    });

    it('stays small for a web of references, and keeps the header of an argument', async () => {
      const { app, url } = await start('fastify', { imports: [McpModule.forRoot({ schemaProfile: 'portable' })] });
      const names = [...'abcdefghijkl'];
      const links = Object.fromEntries(names.map((name) => [name, { $ref: `#/$defs/${name}` }]));
      const $defs = Object.fromEntries(names.map((name) => [name, { type: 'object', properties: { ...links } }]));
      const region = { type: 'string', 'x-mcp-header': 'Region' };
      const inputSchema = { type: 'object', properties: { ...links, region }, $defs };
      app.get(McpRegistry).addTool({ name: 'web', inputSchema, handler: (args: object) => args });
      const { web } = await inputsOf(url);
      expect(JSON.stringify(web).length).toBeLessThan(40_000);
      expect([web.properties.region, web.properties.a.type]).toEqual([region, 'object']);
    });

    it('refuses an unknown profile', async () => {
      await expect(start('fastify', appWith({ schemaProfile: 'strict' as never }))).rejects.toThrow(
        "schemaProfile must be 'full' or 'portable'",
      );
    });
  });

  describe('full', () => {
    it('lists no type beside anyOf, and inclusive bounds for integers', async () => {
      const { order, event, address, pay } = await inputsOf(full.url);
      expect(order.properties.payment).toEqual({ anyOf: Array(2).fill(expect.objectContaining({ type: 'object' })) });
      expect(address.properties.code).toEqual({
        anyOf: [
          { type: 'string', format: 'uuid' },
          { type: 'string', maxLength: 3 },
        ],
      });
      expect(order.properties.lines.items.properties).toMatchObject({ price: { exclusiveMinimum: 0 } });
      expect(order.properties.lines.items.properties.quantity).toEqual({ type: 'integer', minimum: 1 });
      expect(event.properties.size.minimum).toBe(1);
      expect(pay).toEqual(PAYMENT);
    });

    it.each(ERAS)('gives a client of %s tuples in a form that it accepts', async (era) => {
      const client = await connect(era, full.url);
      await client.listTools();
      expect((await client.call('tuples')).structuredContent).toEqual(new VariedTools().tuples());
    });
  });
});
